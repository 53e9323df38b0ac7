"""The exact solution of one pair, as docs/model.md derives it, and in the symbols of that page.

    S, W     the strong and the weak user's SNR from the base station
    t        the relay's power as a share of its budget, p/P̄
    d, s     the D2D link's SNR and the self-interference at t = 1, which are d·P̄ and s·P̄ there
    q        1 + s·t, the noise and self-interference at the strong user
    δ        an SINR threshold: δs is the strong user's, and δw the weak user's
    r        δw − d·t, the SINR that the weak user still needs from the base station
    α, u     the weak and the strong user's share of the base station's power
    ε        the residual: the share of the weak user's signal that SIC leaves
    x        the strong user's SINR for its own message
    y, z     the SINR of the weak user's message, at the strong user and at the weak user
    u_A, u_B the largest u at which y, and z, reach δw

The crossing is the curve y = z in the (α, t) plane, and t× is the t on it at which y = z = δw. A
line is the set of all points with one t.

`base` solves the paper's problem. `sum_rate`, `max_min` and `min_power` solve the extended one, and
share `points`.

No formula branches on a pair's numbers. So `vectorised` runs them on NumPy's arrays, and `kernels`
compiles the same code for vector registers. An argument of `np.fmin` or `np.fmax` that may be NaN
must come first, since the processor's instruction then gives the second.
"""
