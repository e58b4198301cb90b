def tour(size):
    return list(range(size))
