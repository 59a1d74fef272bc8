"""The pieces of the newcomers' model, against closed forms and libraries."""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import cosine_similarity

from pipeline.features.known import snapshot
from pipeline.features.text.counts import assemble, tokenise
from pipeline.models.cluster import ONE_PROCESS
from pipeline.models.newcomers import levels
from pipeline.models.newcomers.blending import Blend, Pupils
from pipeline.models.newcomers.cohort import SECTOR_DOUBT, SETTLED, SIGNALS, Cohort
from pipeline.models.newcomers.outside.size import large_amount
from pipeline.models.newcomers.topics import Discussions, TextSpace
from pipeline.store import Store
from tests.newcomers import with_newcomers


@pytest.fixture(scope="module")
def known():
    return snapshot(Store(with_newcomers()))


@pytest.fixture(scope="module")
def texts(known):
    counts = assemble([tokenise(list(Store(with_newcomers()).texts(known.all_filings.digest)))])
    return Discussions.known(known, counts)


def test_products_of_directions_are_cosines_of_the_centred_texts(texts):
    counts = texts.counts.of(texts.in_force(83).digest.tolist())
    space = TextSpace.learn(counts)
    directions = space.place(counts)[1]
    expected = cosine_similarity(space.of(counts).toarray() - space.centre)
    np.testing.assert_allclose(directions @ directions.T, expected, atol=1e-5)


def test_tsrga_on_dealt_topics_shrinks_the_weak_ones_as_a_ridge_does():
    rng = np.random.default_rng(0)
    topics = rng.normal(size=(250, 192)) / np.sqrt(np.arange(20, 212))
    Y = topics @ rng.normal(size=(192, 2))
    slopes, _, _ = levels._regress(levels._estimator(250, [0.5]), topics, Y, ONE_PROCESS)
    ridge = Ridge(0.5 * 250 * topics.var(axis=0).mean()).fit(topics, Y).coef_.T
    assert np.linalg.norm(slopes - ridge) < 0.03 * np.linalg.norm(ridge)


def test_a_sector_mean_leaves_out_every_share_class_of_the_company(known):
    twins = known.companies.assign(cik=known.companies.cik.mask(known.companies.index == "SIM007", 9_000_000_000))
    cohort = Cohort.of(replace(known, companies=twins))
    values = pd.Series(np.arange(len(cohort.tickers), dtype=float), cohort.tickers)
    others = values[(twins.sector == "Energy") & cohort.established[-1]].drop(["SIM001", "SIM007"])
    means = cohort.peer_means(values.to_numpy()[:, None], 83)
    np.testing.assert_allclose(means[[0, 6], 0], others.sum() / (len(others) + SECTOR_DOUBT))


def test_a_hidden_companys_own_lesson_does_not_reach_its_forecast(known, texts):
    cohort = Cohort.of(known)
    taught = np.where(cohort.established[60, :, None], cohort.levels[:61].mean(axis=0), np.nan)
    shifted = taught + 0.5 * (np.arange(len(taught)) == 3)[:, None]
    before, after = (
        levels.hidden_effects(cohort, texts, {60: each}, 0.05, ONE_PROCESS)[60] for each in (taught, shifted)
    )
    # Had it taught its own text, nearly all of the shift would show. It only touches its peers' sector mean.
    assert np.abs(after - before)[3].max() < 0.1 < np.nanstd(before[:, 0])


def test_the_weight_on_own_prices_and_the_widening_are_those_of_the_normal_model():
    rng, rows, months = np.random.default_rng(0), 20_000, np.arange(1, SETTLED)
    truth, zeros = rng.normal(size=rows), np.zeros((rows, 2))
    signals = np.zeros((rows, SETTLED - 1, len(SIGNALS)))
    signals[..., 0] = truth[:, None] + rng.normal(size=(rows, SETTLED - 1)).cumsum(axis=1) / months
    noise, outcome = rng.normal(size=(rows, 12, 2)), np.column_stack([truth, 0 * truth])
    pupils = Pupils(zeros, zeros, signals, outcome, outcome[:, None] + noise, np.abs(noise))
    blend, months = Blend.fit(pupils, pupils.take(slice(0))), np.arange(SETTLED)
    np.testing.assert_allclose(blend.own_weight(months), months / (months + 1), atol=0.02)
    np.testing.assert_allclose(blend.widening[..., 0].mean(axis=1), np.sqrt(1 + 1 / (months + 1)), rtol=0.02)
    assert blend.level_error[0, 0] == pytest.approx(1.2816, rel=0.02)


def test_dollar_amounts_are_read_with_their_units():
    assert large_amount("Sales were $1.5 billion, or $2.10 a share. " * 6) == 1.5e9
    assert large_amount("We owe $ 2,400,000, and a table says $ 1,200. " * 6) == 2.4e6
    assert np.isnan(large_amount("One amount of $5 million."))


def test_topics_shared_among_two_ranks_give_the_slopes_of_one():
    script = """
import numpy as np
from mpi4py import MPI
from pipeline.models.cluster import ONE_PROCESS, Cluster
from pipeline.models.cluster import ONE_PROCESS
from pipeline.models.newcomers import levels

cluster, rng = Cluster(MPI.COMM_WORLD), np.random.default_rng(0)
if MPI.COMM_WORLD.rank:
    cluster.serve()
else:
    topics = rng.normal(size=(80, 70))
    Y = topics @ rng.normal(size=(70, 2))
    two, one = (levels._regress(levels._estimator(80, [0.5]), topics, Y, each)[0] for each in (cluster, ONE_PROCESS))
    cluster.dismiss()
    print(cluster.size, np.allclose(two, one), (one != 0).all())
"""
    if not (mpiexec := shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")):
        pytest.skip("there is no mpiexec")
    command = [mpiexec, "-n", "2", sys.executable, "-c", script]
    assert subprocess.run(command, capture_output=True, text=True, timeout=300).stdout.split() == ["2", "True", "True"]
