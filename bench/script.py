"""What `sonata pca FILE -o DIR` replaces, less the report: `script.py FILE DIR`, for a table with genes in rows."""

import sys
from pathlib import Path

import pandas as pd
from sklearn.decomposition import PCA


def main(file: Path, out: Path) -> None:
    table = pd.read_csv(file, sep="\t", index_col=0).T
    model, names = PCA(10, random_state=0), [f"PC{i + 1}" for i in range(10)]
    scores = model.fit_transform(table.to_numpy())
    pd.DataFrame(scores, table.index, names).to_csv(out / "scores.tsv", sep="\t")
    pd.DataFrame(model.components_.T, table.columns, names).to_csv(out / "loadings.tsv", sep="\t")
    pd.DataFrame({"variance": model.explained_variance_}, names).to_csv(out / "variance.tsv", sep="\t")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
