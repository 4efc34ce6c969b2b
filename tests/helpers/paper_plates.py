"""Other codes' results for the paper's two-material plate."""

PAPERS_METHODS = ["primal", "tdnns", "ffsrm"]


# DOFs, peak |M_yy| and the integral of w. Primal and TDNNS are NGSolve's, confirmed with Basix's
# own elements; FFSRM comes from an independent Hu-Zhang prototype.
TWO_MATERIALS = {
    36: [(597, 70.3042, -9.5838489), (1027, 64.6090, -9.6788743), (1743, 59.2285, -9.8009517)],
    84: [(1290, 62.6265, -9.6748865), (2296, 63.5442, -9.6834028), (3953, 63.6445, -9.7576476)],
    182: [(2676, 63.9972, -9.6977913), (4858, 63.6267, -9.6925682), (8433, 63.6633, -9.7318555)],
    730: [(10290, 63.8623, -9.7083142), (19048, 63.5460, -9.7041661), (33333, 64.1748, -9.7153534)],
    4620: [
        (63453, 63.5777, -9.7107494), (118891, 63.5050, -9.7101832), (209103, 65.1764, -9.7115462),
    ],
}  # fmt: skip
