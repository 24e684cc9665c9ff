"""What the tests of pictures share."""


def drawn(axes, kind):
    return next(artist for artist in axes.collections if type(artist) is kind)
