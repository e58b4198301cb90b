def turn(tour):
    return tour[1:] + tour[:1]
