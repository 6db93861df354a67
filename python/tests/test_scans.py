"""The measurements of an image."""

import numpy as np
import pytest

import vanse


def test_the_permeability_of_a_slit():
    pores = np.ones((3, 24, 5), bool)
    pores[:, :4] = False
    found = vanse.permeability(pores, 1e-6)
    assert found.porosity == pytest.approx(20 / 24)
    assert found.permeability * 1e12 == pytest.approx(20**3 / 12 / 24, rel=2e-3)
    assert vanse.permeability(pores.astype(np.uint8), 1e-6, axis="y").permeability == 0
    with pytest.raises(vanse.InputError, match="Segment it"):
        vanse.permeability(255 * pores, 1e-6)


def test_a_grey_image_is_segmented_and_a_narrow_slit_is_warned_of():
    image = np.full((4, 6), 900, np.uint16)
    image[:, 2:4] = 300
    for keys in ({"threshold": "otsu"}, {"threshold": 500}, {"pore": 300}):
        with pytest.warns(RuntimeWarning, match="throats") as caught:
            found = vanse.permeability(image, 1e-6, **keys)
        assert caught[0].filename == __file__
        assert found.permeability == pytest.approx(8 / 72 * 1e-12, rel=1e-4, abs=0)
        assert found.specific_surface == pytest.approx(2 / 6e-6)
    refined = vanse.permeability(-1.0 * image, 1e-6, threshold=-500, invert=True, refine=2)
    assert abs(refined.refinement_change) < 1e-3
    assert refined.connected_porosity == pytest.approx(1 / 3)
    for keys in ({"threshold": "mean"}, {"pore": 300, "invert": True}, {"pore": 300, "refine": 0}):
        with pytest.raises(vanse.InputError):
            vanse.permeability(image, 1e-6, **keys)


def test_grey_layers_have_the_tensor_of_darcys_law():
    image = np.full((3, 40), 2, np.uint8)
    image[:, 10:] = 7
    grey = {2: (0.3, 4e-15), (5, 9): (0.3, 1e-15)}
    found = vanse.permeability_tensor(image, 1e-6, pore=0, grey=grey)
    np.testing.assert_allclose(found.principal, [1.75e-15, 1e-15 / 0.8125], rtol=0.01)
    np.testing.assert_allclose(found.axes, np.eye(2), atol=1e-6)
    assert found.porosity == pytest.approx(0.3)


def test_diffusivity_and_conductivity():
    pores = np.zeros((5, 4, 6), bool)
    pores[1:3, :2] = True
    found = vanse.diffusivity(pores)
    assert (found.tortuosity, found.formation_factor) == pytest.approx((1, 5))
    across = vanse.diffusivity(pores, axis="x")
    assert (across.relative_diffusivity, across.tortuosity) == (0, np.inf)
    layers = np.indices((4, 10))[1] // 5
    assert vanse.conductivity(layers, {0: 1, 1: 3}) == pytest.approx(2)
    assert vanse.conductivity(layers, {0: 1, (1, 9): 3}, axis="y") == pytest.approx(1.5)
    with pytest.raises(vanse.InputError, match="have no `conductivity`"):
        vanse.conductivity(layers, {0: 1})
