import json

import dask.array as da
import numpy as np
import pytest
import roifile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage
from skimage.measure import points_in_poly

import napari_pfe as pfe


def filled(rings, shape):
    """The pixels whose centres lie within an odd number of rings."""
    centres = np.indices(shape)[::-1].reshape(2, -1).T + 0.5
    return sum(points_in_poly(centres, np.array(ring)) for ring in rings).reshape(shape) % 2 == 1


def signed_area(closed_ring):
    x, y = np.transpose(closed_ring)
    return (x[:-1] @ y[1:] - y[:-1] @ x[1:]) / 2


def polygons(geometry):
    coordinates = geometry["coordinates"]
    return [coordinates] if geometry["type"] == "Polygon" else coordinates


def features(path):
    return json.loads(path.read_text())["features"]


@given(arrays(np.int32, (7, 9), elements=st.sampled_from([0, 1, 1, 1, 5]), fill=st.nothing()))
def test_outlines_hold_exactly_their_pixels(tmp_path_factory, labels):
    folder = tmp_path_factory.mktemp("outlines")
    pfe.save_outlines(folder / "a.zip", labels)
    pfe.save_outlines(folder / "a.geojson", da.from_array(labels, 4))
    from_rois = np.zeros_like(labels)
    for roi in roifile.roiread(folder / "a.zip"):
        from_rois += int(roi.name) * filled(roi.coordinates(multi=True), labels.shape)
    from_geojson = np.zeros_like(labels)
    for feature in features(folder / "a.geojson"):
        for outer, *holes in polygons(feature["geometry"]):
            inside = filled([outer], labels.shape)
            for hole in holes:
                inside &= ~filled([hole], labels.shape)
            from_geojson += feature["properties"]["measurements"]["label"] * inside
            for ring in (outer, *holes):
                assert ring[0] == ring[-1]
                assert len(set(map(tuple, ring))) == len(ring) - 1  # else it is invalid in QuPath
            assert ndimage.label(inside)[1] == 1  # as is a polygon whose inside falls apart
            assert signed_area(outer) + sum(map(signed_area, holes)) == inside.sum()
    np.testing.assert_array_equal(from_rois, labels)
    np.testing.assert_array_equal(from_geojson, labels)


def test_planes_frames_cells_and_classes(tmp_path):
    labels = np.zeros((2, 3, 6, 8), int)
    labels[1, 2, 1:3, 4:7] = 1
    pfe.save_outlines(tmp_path / "a.zip", labels, series=True)
    (roi,) = roifile.roiread(tmp_path / "a.zip")
    assert (roi.name, roi.t_position, roi.z_position) == ("1-t1-z2", 2, 3)
    assert sorted(roi.coordinates().tolist()) == [[4, 1], [4, 3], [7, 1], [7, 3]]
    path = tmp_path / "a.geojson"
    pfe.save_outlines(path, labels[1], cells=pfe.grow(labels[1], 1))
    found = [(each["geometry"]["plane"]["z"], "nucleusGeometry" in each) for each in features(path)]
    assert found == [(1, False), (2, True)]
    pfe.save_outlines(path, labels[1], class_names=["tumour"])
    assert features(path)[0]["properties"]["classification"] == {"name": "tumour"}


def test_a_movie_has_the_plain_positions_that_imagej_follows(tmp_path):
    pfe.save_outlines(tmp_path / "a.zip", np.ones((3, 4, 4), int), series=True)
    found = [(roi.position, roi.t_position) for roi in roifile.roiread(tmp_path / "a.zip")]
    assert found == [(1, 0), (2, 0), (3, 0)]


def test_lazy_labels_are_checked_as_others_are(tmp_path):
    labels = da.from_array(np.eye(4, dtype=">u2"), 2)
    path = tmp_path / "a.geojson"
    pfe.save_outlines(path, labels, cells=np.ones((4, 4), bool))
    assert len(polygons(features(path)[0]["nucleusGeometry"])) == 4
    with pytest.raises(TypeError, match="integers"):
        pfe.save_outlines(path, labels / 2)
    with pytest.raises(ValueError, match="outside its cell"):
        pfe.save_outlines(path, labels, cells=labels * 2)
    assert len(features(path)) == 1


def test_an_object_far_out_on_a_slide_keeps_its_place(tmp_path):
    labels = np.zeros((2, 70_010), np.uint8)
    labels[0, 70_000:70_003] = 1
    pfe.save_outlines(tmp_path / "a.zip", labels)
    (ring,) = roifile.roiread(tmp_path / "a.zip")[0].coordinates(multi=True)
    assert set(ring[:, 0]) == {70_000, 70_003}


def test_a_wrong_suffix_or_shape_is_refused(tmp_path):
    with pytest.raises(ValueError, match="geojson"):
        pfe.save_outlines(tmp_path / "a.txt", [[1, 1]])
    with pytest.raises(ValueError, match="series=True"):
        pfe.save_outlines(tmp_path / "a.zip", np.ones((2, 2, 2, 2), int))
