"""Draws warehouse.png, the example's map: 18 m x 12 m at 5 cm a pixel."""

from pathlib import Path

from PIL import Image, ImageDraw

PIXELS_A_METRE = 20
WIDTH, HEIGHT, BORDER = 18.0, 12.0, 0.5
FREE, WALL, UNKNOWN = 254, 0, 205


def draw() -> Image.Image:
    size = [round((metres + 2 * BORDER) * PIXELS_A_METRE) for metres in (WIDTH, HEIGHT)]
    image = Image.new("L", (size[0], size[1]), UNKNOWN)
    pen = ImageDraw.Draw(image)

    def box(x0: float, y0: float, x1: float, y1: float, shade: int = WALL) -> None:
        left, bottom, right, top = (round((value + BORDER) * PIXELS_A_METRE) for value in (x0, y0, x1, y1))
        pen.rectangle((left, size[1] - top, right - 1, size[1] - bottom - 1), shade)

    box(-0.2, -0.2, WIDTH + 0.2, HEIGHT + 0.2)
    box(0, 0, WIDTH, HEIGHT, FREE)
    for y in (4.6, 7.1, 9.6):  # racks, with a cross aisle between them
        for x in (2.4, 8.0):
            box(x, y, x + 3.6, y + 0.8)
    for x in (5.0, 6.4, 7.8):  # pallets by the receiving door
        box(x, 0.1, x + 1.0, 0.9)
    box(13.6, 5.0, WIDTH, 5.15)  # the packing room, with two doors
    box(13.6, 5.0, 13.75, 6.0)
    box(13.6, 7.7, 13.75, 9.9)
    box(13.6, 11.3, 13.75, HEIGHT)
    for y in (6.0, 9.2):  # packing benches
        box(17.1, y, 17.9, y + 1.8)
    box(10.4, 2.2, 10.8, 2.6)  # a pillar
    return image


if __name__ == "__main__":
    draw().save(Path(__file__).with_name("warehouse.png"), optimize=True)
