"""What a notebook does that a script does not, in a real Jupyter kernel."""

import pytest
from jupyter_client.manager import start_new_kernel

ESTIMATE = """
import mrwald
plugins = mrwald.PluginManager()
table = {"beta_exposure": [0.1, 0.2, 0.3], "beta_outcome": [0.04, 0.09, 0.11]}
table |= {"se_exposure": [0.01] * 3, "se_outcome": [0.01] * 3}
"""
REGISTER = """
@mrwald.estimator()
def mine(data):
    return mrwald.Estimate({beta}, 0.1)

plugins.register(mine)
result = mrwald.estimate(table, methods="mine", diagnostics=[], plugins=plugins)
result.estimates["beta"].item()
"""


@pytest.fixture(scope="module")
def shown():
    """Run a cell, and return what it displays."""
    manager, client = start_new_kernel()

    def run(cell):
        messages = []
        reply = client.execute_interactive(cell, timeout=120, output_hook=messages.append)
        assert reply["content"]["status"] == "ok", reply["content"]
        return [message["content"]["data"] for message in messages if "data" in message["content"]]

    run(ESTIMATE)
    yield run
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_cell_that_registers_an_estimator__can_be_edited_and_run_again(shown):
    for beta in ("0.25", "0.5"):
        assert shown(REGISTER.format(beta=beta)) == [{"text/plain": beta}]


def test_plot__shows_one_picture_in_a_fresh_kernel(shown):
    (output,) = shown("mrwald.plot(mrwald.estimate(table, methods='ivw', diagnostics=[]))")
    assert len(output["image/png"]) > 1000
