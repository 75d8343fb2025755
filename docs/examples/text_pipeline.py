"""Tell which standard-library package a docstring comes from, by a few words for each."""

import ast
import sysconfig
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline

from skadmm.linear_model import LogisticRegression

PACKAGES = ["email", "http", "logging"]


def docstrings(package: str) -> Iterator[str]:
    for file in sorted(Path(sysconfig.get_path("stdlib"), package).glob("*.py")):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and (
                text := ast.get_docstring(node)
            ):
                yield text


texts, labels = zip(*[(text, package) for package in PACKAGES for text in docstrings(package)])
train, test, y, y_test = train_test_split(texts, labels, stratify=labels, random_state=0)

words = TfidfVectorizer(stop_words="english", sublinear_tf=True)
model = LogisticRegression(l1_ratio=1, C=10)
pipeline = make_pipeline(words, model).fit(train, y)

accuracy = pipeline.score(test, y_test)
print(f"Trained on {len(train)} docstrings; accuracy on {len(test)} others: {accuracy:.0%}")
vocabulary = words.get_feature_names_out()
for package, coef in zip(model.classes_, model.coef_):
    leading = ", ".join(vocabulary[np.argsort(-coef)[:6]])
    print(f"{package:<8} uses {np.count_nonzero(coef)} of {coef.size} words, led by: {leading}")
assert accuracy > 0.75
