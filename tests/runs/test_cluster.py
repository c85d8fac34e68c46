import os
from dataclasses import replace

import numpy as np
import pytest

import admbjax as aj
from admbjax.models import advice, sca
from tests import stocks

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    settings["local_directory"] = str(tmp_path_factory.mktemp("dask"))
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_defaults_results_though_a_worker_dies(client, tmp_path):
    rules = {"assessed": 0.3, "index": advice.Procedure(0.3, advice.survey_index)}
    study = advice.closed_loop(aj.fit(sca.model(sca.example())), rules)
    here, marker = aj.runs.evaluate(study, 8, 6), tmp_path / "died"

    def fatal(years):
        loop = study.simulation(years)

        def run(seed):
            if seed.spawn_key == (4,) and not marker.exists():
                marker.touch()
                os._exit(9)
            return loop(seed)

        return run

    there = aj.runs.evaluate(
        replace(study, simulation=fatal), 8, 6, client=client.scheduler.address
    )
    assert marker.exists()
    assert here.trajectories["fits"].sum() == 48
    for name, x in here.trajectories.items():
        np.testing.assert_array_equal(there.trajectories[name], x)


def test_the_bootstrap_and_the_self_test_are_the_same_on_a_cluster(client):
    fit = aj.fit(stocks.stock())
    for check in (aj.diagnostics.bootstrap, aj.diagnostics.self_test):
        here, there = check(fit, 20, seed=2), check(fit, 20, seed=2, client=client)
        assert there.refits.converged.all()
        assert there.table().equals(here.table())
