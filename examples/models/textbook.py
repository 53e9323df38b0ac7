def closed_form(group):
    """Solve the model `downlink` with equal weights, as the textbooks do.

    Each weaker user gets just its threshold, and the strongest gets the rest of the power.
    """
    snr = (group.p_bs * group.gain + 1e-300).tolist()  # so that a gain of 0 can divide
    need = (2**group.r_min - 1).tolist()  # the SINR that gives each user its threshold
    share = [0.0] * group.users
    left = 1.0
    for user in range(group.users - 1, 0, -1):
        share[user] = need[user] * (left + 1 / snr[user]) / (1 + need[user])
        left -= share[user]
        if left < 0:
            return None
    share[0] = left
    return share if left * snr[0] >= need[0] else None
