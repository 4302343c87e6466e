import pytest

from cytopost.array.isa import Geometry
from cytopost_sim.benches.runner import run_bench

BENCH_TESTS = 12


@pytest.mark.parametrize(
    "geometry",
    [
        Geometry(3, 1, 21),
        pytest.param(Geometry(2, 2, 32), marks=pytest.mark.long),
        pytest.param(Geometry(2, 4, 44), marks=pytest.mark.long),
        Geometry(1, 8, 64),
    ],
    ids=lambda g: f"{g.stages}x{g.lanes}",
)
def test_rtl_equals_the_golden_model(geometry, tmp_path):
    assert run_bench(geometry, tmp_path, seed=geometry.lanes) == (BENCH_TESTS, 0)
