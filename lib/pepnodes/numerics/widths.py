"""Where a peak falls to a given height on one side. Its width is the distance between two such places."""

from pepnodes.kernels import step
from pepnodes.numerics.arrays import Floats


@step
def fall_to(height: Floats, level: float, top: int, bound: int) -> tuple[int, float]:
    """Going from `top` towards `bound`: the last point that is not below `level`, and the part of the next
    step that it takes to get there. If the peak never falls so low, these are `bound` and 0."""
    side, point = 1 if bound > top else -1, top
    while point != bound:
        if height[point + side] < level:
            return point, (height[point] - level) / (height[point] - height[point + side])
        point += side
    return point, 0.0


@step
def half_height_position(position: Floats, height: Floats, top: int, bound: int) -> float:
    """Where the peak falls to half the height of `top`, going towards `bound`, or else where `bound` is."""
    point, part = fall_to(height, height[top] / 2, top, bound)
    beyond = min(point + 1, bound) if bound > top else max(point - 1, bound)
    return position[point] + part * (position[beyond] - position[point])
