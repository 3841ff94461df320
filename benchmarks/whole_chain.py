"""Assess santa-rosa with no footprints, and score the map against the true buildings.

A true building counts as called destroyed if an outline that is called so covers a quarter of
it. Neither the roof network nor the damage weights saw the event.
"""

import numpy as np
import shapely

import chdet
from damage_data import folder, footprints, targets, weights_without
from object_data import PIXEL, require_data, summary, tally

SCENE = "santa-rosa"
COVER = 0.25


def score(found: np.ndarray, called: np.ndarray) -> None:
    true, destroyed = shapely.make_valid(footprints(SCENE).shapes), targets(SCENE) == 1
    in_pixels = [shapely.transform(shapes, lambda xy: xy / PIXEL) for shapes in (found, true)]
    print("outlines:", summary(tally(*in_pixels, shapely.box(*shapely.total_bounds(in_pixels[1])))))
    mine, theirs = shapely.STRtree(true).query(found, "intersects")
    shared = shapely.area(shapely.intersection(found[mine], true[theirs]))
    covers = shared >= COVER * shapely.area(true[theirs])
    mine, theirs = mine[covers], theirs[covers]
    hits = called[mine] & destroyed[theirs]
    recall, precision = (
        len(set(theirs[hits])) / destroyed.sum(),
        len(set(mine[hits])) / called.sum(),
    )
    print(f"{len(found):,} outlines for {len(true):,} buildings")
    print(f"buildings found: {len(set(theirs)) / len(true):.3f}")
    print(f"outlines on a building: {len(set(mine)) / len(found):.3f}")
    print(f"called destroyed: {called.sum():,}; truly destroyed: {destroyed.sum():,}")
    area = shapely.area(found[called]).sum() / shapely.area(true[destroyed]).sum()
    print(f"destroyed roof area, against the true one: {area:.2f}")
    f1 = 2 * precision * recall / (precision + recall)
    print(f"destroyed: precision {precision:.3f}, recall {recall:.3f}, F1 {f1:.3f}")


if __name__ == "__main__":
    require_data()
    post, pre = folder(SCENE) / "post.tif", folder(SCENE) / "pre.tif"
    frame = chdet.assess(post, before=pre, weights=weights_without(SCENE)).to_geopandas()
    score(frame.geometry.to_numpy(), (frame["state"] == "destroyed").to_numpy())
