"""Classify scikit-learn's handwritten digits by their nearest neighbours in earth mover's distance.

Needs matplotlib. The images are the UCI optical digits of Alpaydin and Kaynak.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

import transship

digits = load_digits()
known, new, known_labels, new_labels = train_test_split(
    digits.images, digits.target, train_size=400, test_size=200, random_state=0
)
model = make_pipeline(transship.EMDTransformer(grid=True), KNeighborsClassifier(3, metric="precomputed"))
accuracy = model.fit(known, known_labels).score(new, new_labels)
print(f"accuracy on {len(new)} new digits: {accuracy:.1%}")

figure, rows = plt.subplots(4, 6, figsize=(6, 4.6), layout="constrained")
figure.suptitle("New digits and their five nearest known ones")
for query, row in zip(new, rows, strict=False):
    found = transship.nearest(query, known, k=5, grid=True)
    titles = ["new", *(f"{cost:.2f} px" for cost in found.cost)]
    for axes, image, title in zip(row, [query, *known[found.indices]], titles, strict=True):
        axes.imshow(image, cmap="Oranges" if image is query else "Blues")
        axes.set_title(title, fontsize=9)
        axes.axis("off")
figure.savefig("digits.png", dpi=90)
