"""The extremes of a series in time: the extremal index, cluster peaks and block maxima."""
