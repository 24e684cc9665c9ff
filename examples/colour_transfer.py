"""Colour transfer: each pixel takes the colour that the Wasserstein-2 plan sends it to in another photograph.

Needs matplotlib. The photographs ship with scikit-learn.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_image

import transship

# Every third pixel each way. Without the slices it takes all 273,280.
china, flower = (load_sample_image(name)[::3, ::3] / 255 for name in ("china.jpg", "flower.jpg"))
x, y = china.reshape(-1, 3), flower.reshape(-1, 3)
result = transship.emd(x, y, metric="sqeuclidean")
print(f"{len(x):,} pixels each: the Wasserstein-2 distance of their colours is {np.sqrt(result.cost):.3f}")

# A pixel's new colour is the mean of those that its mass goes to. One plan serves both ways.
plan = result.plan
new_china = (plan @ y / plan.sum(axis=1)[:, None]).reshape(china.shape)
new_flower = (plan.T @ x / plan.sum(axis=0)[:, None]).reshape(flower.shape)

figure, panels = plt.subplots(2, 2, figsize=(6, 4.5), layout="constrained")
pictures = {"China": china, "Flower": flower, "In the flower's colours": new_china, "In China's": new_flower}
for axes, (title, picture) in zip(panels.flat, pictures.items(), strict=True):
    axes.imshow(picture.clip(0, 1))
    axes.set_title(title, fontsize=10)
    axes.axis("off")
figure.savefig("colour_transfer.png", dpi=90)
