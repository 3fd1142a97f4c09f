"""What the pictures show at points whose answer is plain."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from mscore import MODELS, InputError, confidence, plot_best_model, plot_bond_boundary


def test_the_best_model_is_drawn_where_it_belongs():
    ax = Figure().subplots()
    assert plot_best_model(50, ax=ax) is ax
    image = ax.images[0].get_array()
    middle, far = len(image) // 2, len(image) * 9 // 10
    shown = [image[middle, middle], image[middle, far], image[far, middle]]
    assert [MODELS[int(model)] for model in shown] == ["none", "h1", "J"]
    assert image.mask[0, 0]
    assert "M6: $J$" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_boundary_is_where_confidence_changes_sign():
    ax = plot_bond_boundary([500, 50], m2=0.2, ax=Figure().subplots())
    for n_samples, region in zip((50, 500), ax.collections[1:3], strict=True):
        m1, c12 = region.get_paths()[0].vertices.T
        central = np.abs(m1) < 0.5
        assert np.abs(confidence(m1[central], 0.2, c12[central], n_samples)).max() < 0.01


def test_bad_slices_are_refused():
    with pytest.raises(InputError, match="not both"):
        plot_best_model(50, m2=0, c12=0)
    with pytest.raises(InputError, match="c12 must be"):
        plot_bond_boundary(50, c12=1.5)
