"""ParaView files and checkpoints."""
