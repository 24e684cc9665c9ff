"""Small inputs that several readers' tests share."""

import numpy as np

CLEAN = "name,x,y,weight\nZoë,0.5,1200.25,2\nBob,3.25,-4,1\nAl B,7,8.5,3\n"
POINTS = [[0.5, 1200.25], [3.25, -4], [7, 8.5]]


VERTICES = np.array([[0, 0.5, 1], [1, -2, 3], [4, 5, 6.5]])
