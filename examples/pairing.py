def pair(cell):
    """The strongest user left relays for the one whom it reaches best."""
    left = sorted(range(cell.users), key=lambda user: cell.gain[user])
    pairs = [(left.pop(), -1)] if cell.users % 2 else []
    while left:
        strong = left.pop()
        weak = max(left, key=lambda user: cell.gain_d2d[strong, user])
        left.remove(weak)
        pairs.append((strong, weak))
    return pairs
