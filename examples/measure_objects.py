"""Find objects, merge two of them, and save the measurements and the work."""

import numpy as np
import pandas as pd
from skimage import data

import napari_pfe as pfe

image = data.coins()
embedding = pfe.embed(image, "objects")
tree = pfe.hierarchy(embedding)
labels = tree.cut()
print(f"{labels.max()} {embedding.polarity} objects, about {embedding.object_size:g} pixels across")

labels = pfe.editing.merge(labels, [np.argwhere(labels == each)[0] for each in (1, 2)])
pd.DataFrame(pfe.measure(labels, image)).to_csv("coins.csv", index=False)
pfe.save_work("coins.pfe", labels, image=image, embedding=embedding, hierarchy=tree)
