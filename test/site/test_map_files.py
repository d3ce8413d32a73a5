import numpy as np
import pytest
from PIL import Image

from benchmarks import graphs
from mmapf_ros.files.map_file import read_map, read_mask
from mmapf_ros.model.errors import InputError

SETTINGS = {
    "image": "floor.png",
    "resolution": "0.05",
    "origin": "[1.0, 2.0, 0.0]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **changes):
        settings = SETTINGS | changes
        if isinstance(content, bytes):
            (tmp_path / settings["image"]).write_bytes(content)
        elif content is not None:
            image = (
                content if isinstance(content, Image.Image) else Image.fromarray(np.array(content, np.uint8))
            )
            image.save(tmp_path / settings["image"])
        text = "".join(f"{key}: {value}\n" for key, value in settings.items() if value is not None)
        (tmp_path / "floor.yaml").write_text(text)
        return read_map(tmp_path / "floor.yaml")

    return write_and_read


@pytest.mark.parametrize(
    ("changes", "cells"),
    [
        ({}, [100, 100, -1, -1, -1, 0, 0]),
        ({"negate": "true"}, [0, -1, -1, 100, 100, 100, 100]),
        ({"mode": "scale"}, [100, 100, 91, 4, 0, 0, 0]),
        ({"mode": "RAW"}, [0, 89, 100, -1, -1, -1, -1]),
        ({"mode": "scale", "free_thresh": 0, "occupied_thresh": 1}, [100, 65, 61, 22, 20, 19, 0]),
    ],
)
def test_each_mode_gives_nav2s_cells(read, changes, cells):
    assert read([[0, 89, 100, 200, 205, 206, 255]], **changes).cells.tolist() == [cells]


@pytest.mark.parametrize(
    "content",
    [
        b"P5 2 2 255\n\x00\xfe\xcd\xfe",
        b"P2\r\n# by hand\r\n2 2\r\n255\r\n  0 254\r\n205 254\r\n",
        b"P2 2 2 10 0 10 8 10",
        b"P5 2 2 65535\n\x00\x00\xff\xff\xcd\xcd\xff\xff",
    ],
)
def test_every_kind_of_pgm_loads_with_its_top_row_last(read, content):
    assert read(content, image="floor.pgm").cells.tolist() == [[-1, 0], [100, 0]]


def test_colours_count_by_their_brightness(read):
    assert read([[(255, 255, 0), (0, 0, 255), (0, 255, 0)]]).cells.tolist() == [[0, 100, -1]]


@pytest.mark.parametrize("pixels", [[(255, 255, 255, 255), (255, 255, 255, 254)], [(255, 255), (0, 0)]])
def test_see_through_pixels_are_unknown(read, pixels):
    assert read([pixels]).cells.tolist() == [[0, -1]]


def test_a_palettes_see_through_colour_is_unknown(read):
    image = Image.frombytes("P", (3, 1), bytes([0, 1, 2]))
    image.putpalette([255, 255, 255, 0, 0, 0, 254, 254, 254])
    image.info["transparency"] = 2
    assert read(image).cells.tolist() == [[0, 100, -1]]


def test_keys_of_other_tools_are_ignored_with_a_warning(read):
    (warning,) = read([[255]], map_id="7").warnings
    assert "line 7: map_id" in warning


@pytest.mark.parametrize(
    ("content", "changes", "text"),
    [
        (None, {}, "line 1: image: there is no file"),
        (b"not a picture", {}, "is not a PGM"),
        (b"P5 20 20 255\n\x00", {}, "damaged"),
        (b"P2 2 2 255 0 x 0 0", {}, "damaged"),
        (b"P5 12000 12000 255\n", {}, "more than 100,000,000 pixels"),
        (b"P5 90000 90000 255\n", {}, "more than 100,000,000 pixels"),
        ([[0]], {"resolution": ".nan"}, "line 2: resolution"),
        ([[0]], {"resolution": "0"}, "line 2: resolution"),
        ([[0]], {"origin": "[0, 0]"}, r"\[x, y, yaw\]"),
        ([[0]], {"negate": None}, "negate is missing"),
        ([[0]], {"mode": "scaled"}, "did you mean scale"),
        ([[0]], {"mdoe": "scale"}, "did you mean mode"),
        ([[0]], {"free_thresh": "0.7"}, "swapped"),
    ],
)
def test_a_bad_map_file_is_refused_with_its_name_and_the_cause(read, content, changes, text):
    with pytest.raises(InputError, match=f"floor.yaml.*{text}"):
        read(content, **changes)


@pytest.mark.parametrize("file", graphs.FILES)
def test_every_public_map_has_walls_and_floor(shared, file):
    cells = read_map(shared / "maps" / file).cells
    assert (cells == 100).sum() > 500 and (cells == 0).sum() > 5000


def test_the_depots_speed_mask_has_its_zones(shared):
    mask = read_mask(shared / "maps/nav2_depot/depot_speed.yaml")
    assert {0, 20, 25, 50, 100} <= set(np.unique(mask.cells))
    assert not mask.warnings
