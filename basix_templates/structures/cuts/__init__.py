"""The force and the moment across a section cut, by the principle of virtual work.

An integral of the shear force along the cut would be poor beside a singularity or a boundary layer.
Instead, let H be 1 in front of the cut and 0 behind it, and let S be a continuous polynomial that
stands for H in each cell (`step`). For a rigid motion r, let T be the flux that does work on r, and
f the load. Then the integral of T . n along the cut is a sum over the band of cut cells:

    integral of T . grad S                              (`flux_work`)
    + integral of (H - S) T . conormal on their sides   (`flux_work`)
    + integral of (H - S) f . r                         (`load_work`)

The second term is left out where it is zero for the exact solution. On straight cells S r is a test
function of the method, so a cut through the whole structure balances the loads exactly.
"""
