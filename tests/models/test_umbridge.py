"""Against the real `umbridge` server, on loopback."""

import asyncio
import math
import socket
import threading
import time
from unittest import mock

import pytest
import umbridge
from aiohttp import web

import hpcmlmc
from hpcmlmc.sampling.solver import SolveFailed

UNIFORM = {"distribution": "uniform", "low": 0.0, "high": 1.0}


class Echo(umbridge.Model):
    def get_input_sizes(self, config):
        return [1, 2]

    def get_output_sizes(self, config):
        return [2, 1]

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        time.sleep(config.get("sleep", 0))
        if config.get("raise"):
            raise RuntimeError("diverged")
        return [parameters[1], [parameters[0][0] * float(config.get("factor", 1))]]


class Growth(Echo):
    def get_input_sizes(self, config):
        return [1]

    get_output_sizes = get_input_sizes

    def __call__(self, parameters, config):
        return [[(1 + parameters[0][0] / config["steps"]) ** config["steps"]]]


class Server:
    """The package's own application, which would otherwise listen on every interface."""

    def __init__(self):
        with mock.patch.object(web, "run_app") as run_app:
            umbridge.serve_models([Echo("echo"), Growth("growth")], max_workers=2)
        application = run_app.call_args.args[0]
        application.middlewares.append(self._mishaps)
        self.mishaps = []
        self.socket = socket.socket()
        self.socket.bind(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.socket.getsockname()[1]}"
        self._runner, self._loop = web.AppRunner(application), asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self._await(self._runner.setup())

    @web.middleware
    async def _mishaps(self, request, handler):
        if request.path != "/Evaluate" or not self.mishaps:
            return await handler(request)
        if self.mishaps.pop() == "hang up":
            request.transport.close()
        return web.Response(status=503)

    def _await(self, coroutine):
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def start(self):
        self._await(web.SockSite(self._runner, self.socket).start())

    def stop(self):
        self._await(self._runner.cleanup())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self.socket.close()


@pytest.fixture
def silent(monkeypatch):
    """A server that has its port, but does not listen yet."""
    monkeypatch.setattr("hpcmlmc.models.umbridge_client.FIRST_PAUSE_SECONDS", 0.01)
    server = Server()
    yield server
    server.stop()


@pytest.fixture
def server(silent):
    silent.start()
    return silent


INPUTS = {"pair": [1 / 3, 1e-300], "scale": 2}


def echo(server, **keys):
    return {"umbridge": server.url, "name": "echo", "inputs": ["scale", "pair"], **keys}


def test_a_campaign_with_a_config_for_each_level(server, tmp_path):
    config = [{"steps": 4 * 2**level} for level in range(8)]
    campaign = {
        "model": {"umbridge": server.url, "name": "growth", "config": config},
        "inputs": {"rate": UNIFORM},
        "method": {"name": "mlmc", "tolerance": 0.03},
    }
    result = hpcmlmc.run(campaign, tmp_path / "out", workers=0)
    assert result.converged and len(result.terms) >= 3
    assert result.mean == pytest.approx(math.e - 1, abs=4 * 0.03)


def test_inputs_keep_their_order_and_digits_and_outputs_get_names(server, solve):
    assert solve(echo(server), INPUTS) == [1 / 3, 1e-300, 2]
    assert solve(echo(server, outputs=["u", "v"]), INPUTS) == {"u": [1 / 3, 1e-300], "v": 2}
    assert solve(echo(server, outputs=[*"abc"]), INPUTS) == {"a": 1 / 3, "b": 1e-300, "c": 2}


def test_the_config_can_hold_the_samples_seed(server, solve, load):
    seed = load(echo(server), INPUTS).stream("main").solver_seed(7)
    assert solve(echo(server, config={"factor": "{seed}"}), INPUTS, index=7)[2] == 2 * seed


def test_lost_connections_and_a_busy_server_are_tried_again(server, solve):
    server.mishaps = ["busy", "hang up"]
    assert solve(echo(server, retries=2), INPUTS)[2] == 2
    server.mishaps = ["busy", "hang up"]
    with pytest.raises(SolveFailed, match=r"cannot be reached \(tried 2 times\): HTTP 503"):
        solve(echo(server, retries=1), INPUTS)


def test_a_server_that_starts_late_is_waited_for(silent, solve):
    with pytest.raises(SolveFailed, match=f"{silent.url} cannot be reached.*refused"):
        solve(echo(silent), INPUTS)
    threading.Timer(0.3, silent.start).start()
    assert solve(echo(silent, retries=12), INPUTS)[2] == 2


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"config": {"sleep": 1}, "time_limit": 0.1}, "within the time limit of 0.1 s"),
        ({"config": {"raise": True}}, "HTTP 500"),
        ({"config": {"factor": "nan"}}, "NaN"),
        ({"config": {"factor": "-inf"}}, "not finite"),
    ],
)
def test_a_failure_on_the_server_fails_the_sample(server, solve, keys, complaint):
    with pytest.raises(SolveFailed, match=complaint):
        solve(echo(server, **keys), INPUTS)


def test_loopback_bypasses_a_proxy(server, solve, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "")
        assert solve(echo(server), INPUTS)[2] == 2


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"name": "ecko"}, "no model 'ecko'; did you mean 'echo'"),
        ({"name": None}, "give `name`, one of the server's models: echo, growth"),
        ({"inputs": None}, "give their order"),
        ({"inputs": ["scale", "piar"]}, "did you mean 'pair'"),
        ({"inputs": ["pair"]}, "takes 3 numbers, but .* have 2"),
        ({"outputs": [*"abcd"]}, "has 4 names, but the server returns 3 numbers in 2 vectors"),
        ({"levels": 2}, "model.config: give one for each level"),
        ({"levels": 3, "config": [{}, {}]}, "model.config: needs an entry for each of 3"),
        ({"umbridge": "file:///model"}, "model.umbridge: should be an address"),
    ],
)
def test_mistakes_are_named_before_any_work(server, load, keys, complaint):
    with pytest.raises(hpcmlmc.InputError, match=f"^own.toml: .*{complaint}"):
        load(echo(server, **keys), INPUTS)
