import numpy as np
import pytest
from scipy.integrate import quad

from cavity.known import HEATING, HERE, KAPPA, RING_WALLS, exact, gas, ring, taylor_couette
from hpcmlmc_solvers import (
    BlasiusLayer,
    Block,
    FlowSolver,
    Inflow,
    Outflow,
    SlipWall,
    Sponge,
    Wall,
    block_mesh,
    read_gmsh_quads,
)
from hpcmlmc_solvers.models.cavity_mesh import SPONGE_Y, TOP, sponge_rate

# Blasius' f' at η = 1 to 5, and the limit of η f' - f.
BLASIUS, DISPLACEMENT = [0.32978, 0.62977, 0.84604, 0.95552, 0.99154], 1.72079


def channel(x, y, **sides):
    block = Block(x, y, **{"west": "in", "east": "out", "south": "low", "north": "high"} | sides)
    return block_mesh([block], periodic=[] if sides else [("in", "out")])


@pytest.mark.parametrize("adiabatic", [False, True])
def test_couette_flow_settles_on_its_exact_profile(adiabatic):
    def temperature(y):
        return 1 + HEATING * 1.5**2 / 2 * ((1 - y * y) if adiabatic else y * (1 - y))

    solver = FlowSolver(channel([0, 1], [0, 0.3, 0.7, 1]), 4, gas(0.1))
    walls = {"low": Wall(None if adiabatic else 1), "high": Wall(1, velocity=(1.5, 0))}
    solver.start((1, 0, 0, 1), walls)
    y = np.linspace(0, 1, 11)
    density, u, v, pressure = solver.record(np.column_stack([0.4 + 0 * y, y]), [60])[0].T
    assert u == pytest.approx(1.5 * y, abs=1e-5)
    assert v == pytest.approx(0, abs=1e-5)
    assert pressure / density == pytest.approx(temperature(y), abs=1e-5)
    # No gas has left, and that fixes the pressure.
    assert pressure == pytest.approx(1 / quad(lambda y: 1 / temperature(y), 0, 1)[0], abs=1e-5)


def taylor_couette_error(mesh):
    solver, grid = FlowSolver(mesh, 4, gas(0.01)), mesh.grid(3)
    solver.start(taylor_couette, RING_WALLS)
    error = solver.record(grid.points, [0.1])[0] - exact(taylor_couette, grid.points)
    return np.sqrt(grid.weights @ error**2)


def test_order_between_curved_walls():
    assert set(ring(8).faces[:, 4]) == {0, 1}  # some neighbours run in opposite directions
    coarse, fine = (taylor_couette_error(ring(cells)) for cells in (8, 16))
    assert np.all(np.log2(coarse / fine) > 4.7)


def test_the_same_flow_on_a_mesh_from_gmsh():
    """Its elements are about as large as those of ring(2), and less regular."""
    unstructured = taylor_couette_error(read_gmsh_quads(HERE / "ring-4.msh"))
    assert unstructured.max() < 10 * taylor_couette_error(ring(2)).max() < 1e-2


@pytest.mark.parametrize("mesh", ["ring-4.msh", "ring-2.msh", ring(1, degree=8)], ids=[4, 2, 8])
def test_a_uniform_flow_stays_uniform(mesh):
    mesh = read_gmsh_quads(HERE / mesh) if isinstance(mesh, str) else mesh
    solver, stream = FlowSolver(mesh, 4, gas(0.01)), (1.2, 0.5, -0.3, 2.0)
    solver.start(stream, {"inner": Inflow(stream), "outer": Inflow(stream)})
    assert np.abs(solver.record(mesh.grid(2).points, [0.5]) - stream).max() < 1e-12


def test_a_slip_wall_is_a_plane_of_symmetry():
    def initial(x, y):
        bump = np.exp(-8 * (x * x + y * y))
        return 1 + bump / 3, 0.2 + bump, y * bump, 1 + bump

    points, values = np.random.default_rng(0).uniform(0, 1, (20, 2)), []
    for y in [0, 0.4, 1], [-1, -0.4, 0, 0.4, 1]:
        solver = FlowSolver(channel(np.linspace(-1, 1, 5), y), 4, gas(0.02))
        solver.start(initial, {"low": SlipWall(), "high": SlipWall()})
        values.append(solver.record(points, [0.5]))
    assert values[0] == pytest.approx(values[1], abs=1e-12)


def test_the_blasius_layer_matches_its_tables():
    layer = BlasiusLayer(thickness=0.3, viscosity=1e-3, pressure=5, density=2, speed=3)
    assert layer(0, 0.3)[1] == pytest.approx(0.99 * 3, rel=1e-8)
    run = 4 - layer.leading_edge
    scale = np.sqrt(1e-3 * run / (2 * 3))
    assert layer(4, scale * np.arange(1, 6))[1] / 3 == pytest.approx(BLASIUS, abs=1e-5)
    assert layer(4, 100)[2] == pytest.approx(3 * DISPLACEMENT * scale / (2 * run), rel=1e-5)
    assert layer(4, -1) == pytest.approx((2, 0, 0, 5), abs=1e-15)
    with pytest.raises(ValueError, match="starts only at"):
        layer(layer.leading_edge - 1, 1)


def test_a_uniform_stream_grows_the_blasius_layer_on_a_plate():
    """At Mach 0.3 and Re_x = 10⁴, heating and the theory's next order are each worth up to 1%."""
    y, stream = [0, 0.02, 0.05, 0.12, 0.3, 1], (1, 1, 0, 8)
    ahead = Block([-1, -0.3, -0.08, 0], y, west="inlet", south="axis", north="open")
    plate = Block([0, 0.05, 0.15, 0.4, 0.8, 1.3, 2], y, east="open", south="plate", north="open")
    solver = FlowSolver(block_mesh([ahead, plate]), 4, gas(1e-4))
    solver.start(
        stream,
        {"inlet": Inflow(stream), "axis": SlipWall(), "plate": Wall(8), "open": Outflow(8)},
        Sponge(lambda x, y: 20 * np.maximum(y - 0.3, 0) ** 2, stream),
    )
    solver.advance(6)
    for x in 0.6, 1.0:
        u = solver.at([(x, eta * np.sqrt(1e-4 * x)) for eta in range(1, 6)])[:, 1]
        assert u == pytest.approx(BLASIUS, abs=0.02)


@pytest.mark.parametrize("strength", [0, 1])
def test_a_pulse_is_reflected_by_the_cavitys_sponge_as_theory_says(strength):
    """The outflow returns all of a plane wave, inverted; the sponge damps it on both ways."""
    sound, height = np.sqrt(KAPPA * 1.8), 1e-4

    def pulse(x, y):
        excess = height * np.exp(-((y / 0.6) ** 2))
        return 1 + excess / sound**2, 0, excess / sound, 1.8 + excess

    solver, rest = FlowSolver(channel([0, 1], np.linspace(-3, TOP, 25)), 4, gas(0)), (1, 0, 0, 1.8)
    sponge = Sponge(lambda x, y: strength * sponge_rate(x, y), rest)
    solver.start(pulse, {"low": Inflow(rest), "high": Outflow(1.8)}, sponge)
    echo = solver.record([(0.5, 0)], np.linspace(3, 21, 181) / sound)[:, 0, 3] - 1.8
    damping = quad(lambda y: strength * sponge_rate(0, y), SPONGE_Y, TOP)[0] / sound
    assert echo[np.abs(echo).argmax()] / height == pytest.approx(-np.exp(-2 * damping), rel=0.01)
    assert np.abs(echo).max() / height < 0.025 or not strength
    assert np.abs(echo[-10:]).max() / height < 1e-3  # the far field has let the echo out


def test_a_supersonic_outflow_ignores_its_pressure():
    solver, stream = FlowSolver(channel([0, 1, 2], [0, 1], west="in"), 4, gas(0.01)), (1, 2, 0, 1)
    walls = {"low": SlipWall(), "high": SlipWall()}
    solver.start(stream, {"in": Inflow(stream), "out": Outflow(50), **walls})
    assert solver.record([(2, 0.5)], [1])[0, 0] == pytest.approx(stream, abs=1e-11)


def test_a_stiff_sponge_shortens_the_step():
    solver = FlowSolver(channel([0, 1], [0, 1]), 4, gas(0))
    walls = {"low": SlipWall(), "high": SlipWall()}
    solver.start((1, 0, 0, 1), walls, Sponge(1e4, (2, 1, 0, 3)))
    assert solver.record([(0.5, 0.5)], [0.1])[0, 0] == pytest.approx((2, 1, 0, 3), abs=1e-12)


@pytest.mark.parametrize("cfl", [0.9, 0.37])
def test_probes_are_read_at_their_times_whatever_the_step(cfl):
    def wave(x, t):
        return 1 + 0.2 * np.sin(2 * np.pi * (x - t))

    solver = FlowSolver(channel(np.linspace(0, 1, 13), [0, 1]), 4, gas(0), cfl=cfl)
    solver.start(lambda x, y: (wave(x, 0), 1, 0, 1), {"low": SlipWall(), "high": SlipWall()})
    x, times = np.array([0, 0.31, 0.5, 1]), np.array([0, 1e-4, 0.123, 0.123, 0.7])
    density = solver.record(np.column_stack([x, x]), times)[..., 0]
    assert density == pytest.approx(wave(x, times[:, None]), abs=2e-6)
    assert solver.time == 0.7
