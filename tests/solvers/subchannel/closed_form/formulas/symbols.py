"""The symbols of docs/model.md, for SymPy."""

import sympy as sp

S, W, d, s, delta, p, u = sp.symbols("S W d s delta p u", positive=True)
D = 1 + delta
q = 1 + s * p
r = delta - p * d
strong_sinr = u * S / q
decoded = (1 - u) * S / (u * S + q)
combined = p * d + (1 - u) * W / (u * W + 1)
u_a = (S - delta * q) / (S * D)
u_b = (W - r) / (W * (1 + r))
G = d * (S * (W + 1) + delta * (S - W))
H = D * delta * W * s
discriminant = (G - H) ** 2 + 4 * d * H * S * (W + 1)
p_cross = 2 * D * delta * (S - W) / (G + H + sp.sqrt(discriminant))


def same(left, right):
    return sp.cancel(sp.together(left - right)) == 0


# The extended problem: ε, the weights, δs, θ, and the strong user's SINR under imperfect SIC.
e, ws, ww, ds, theta = sp.symbols("epsilon w_s w_w delta_s theta", positive=True)
imperfect_sinr = u * S / (e * (1 - u) * S + q)
E = e * S + q
k = p * d
