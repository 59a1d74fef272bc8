"""The paper's tables: Specifications 3 and 4, and the generalised linear models."""

from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegressionCV

from tsrga_core.baselines import IRRRCV, VAR
from tsrga_core.estimators.tsrga import TSRGA
from tsrga_core.estimators.validated import TSRGACV
from tsrga_core.glm.estimators import TSRGAClassifier, TSRGAPoissonRegressor
from tsrga_core.parallel.communicator import Communicator
from tsrga_core.simulation.poisson_lasso import PoissonLassoCV
from tsrga_core.simulation.specifications import Sample
from tsrga_core.simulation.study import TEST_ROWS, Outcome, Study, estimation_error, features, rmse, timed_fit

REFINED, UNREFINED, ORACLE = "TSRGA", "TSRGA, unrefined", "Oracle least squares"
# iRRR's steps cost the square of the columns. Like the paper, we leave it out beyond the second size.
IRRR_MAX_COLUMNS = 2000
_PAPER_THRESHOLDS = np.array([0.01, 0.07, 1.10, 1.39, 1.61, 1.79, 1.95, 2.08, 2.20, 2.30])


def paper_tuned(n: int, mpi: Any = None) -> TSRGACV:
    """The paper's algorithm with the paper's tuning: its grid of thresholds, judged on the last third of the rows."""
    holdout = tuple(np.split(np.arange(n), [n - n // 3]))
    return TSRGACV(thresholds=(_PAPER_THRESHOLDS / np.log(n)).tolist(), cv=[holdout], refine=False, comm=mpi)


def low_rank_table(study: Study) -> Outcome:
    """Specification 3 or 4: TSRGA in both forms, iRRR and least squares on the relevant blocks. Collective."""
    setting = study.setting
    models = {REFINED: TSRGA(comm=study.mpi), UNREFINED: paper_tuned(setting.n, study.mpi)}

    def measure(sample: Sample) -> list[list[float]]:
        test = sample.fresh(TEST_ROWS)
        return [fit_and_score(model, sample, test) for model in models.values()]

    values = dict(zip(models, study.distributed(measure).swapaxes(0, 1), strict=True))
    values |= study.rival("iRRR", _irrr, fits=setting.p * setting.q <= IRRR_MAX_COLUMNS)
    values[ORACLE] = study.centralised(oracle, range(setting.a))
    return Outcome(setting, study.comm.size, ("error", "test RMSE", "seconds"), values)


def glm_table(study: Study) -> Outcome:
    """The logit or the Poisson model: TSRGA in both forms and the cross-validated L1 penalty. Collective."""
    logit = study.setting.spec == "logit"
    estimator = TSRGAClassifier if logit else TSRGAPoissonRegressor
    models = {REFINED: estimator(comm=study.mpi), UNREFINED: estimator(refine=False, comm=study.mpi)}

    def score(model: Any, sample: Sample) -> list[float]:
        comm, test = Communicator(getattr(model, "comm", None)), sample.fresh(TEST_ROWS)
        seconds = timed_fit(model, sample)
        chosen, relevant = model.coef_.ravel() != 0, sample.coef != 0
        mistakes = comm.sum([np.sum(chosen & ~relevant), np.sum(relevant & ~chosen)])
        predictions = model.predict(features(test))
        quality = float(np.mean(predictions == test.Y)) if logit else rmse(test.Y, predictions)
        return [estimation_error(sample, model.coef_, comm), *mistakes, quality, seconds]

    distributed = study.distributed(lambda sample: [score(model, sample) for model in models.values()])
    values = dict(zip(models, distributed.swapaxes(0, 1), strict=True))
    penalised = _l1_logit if logit else PoissonLassoCV
    values |= study.rival("L1, cross-validated", lambda sample: score(penalised(), sample))
    measures = ("error", "false positives", "false negatives", "test accuracy" if logit else "test RMSE", "seconds")
    return Outcome(study.setting, study.comm.size, measures, values)


def fit_and_score(model: Any, sample: Sample, test: Sample) -> list[float]:
    """A linear model's estimation error, test RMSE and seconds. Collective if the model has a communicator."""
    seconds = timed_fit(model, sample)
    error = estimation_error(sample, model.coef_, Communicator(getattr(model, "comm", None)))
    return [error, rmse(test.Y, model.predict(features(test))), seconds]


def oracle(relevant: Sample) -> list[float]:
    """The scores of least squares on a sample of the relevant blocks alone."""
    return fit_and_score(VAR(), relevant, relevant.fresh(TEST_ROWS))


def _irrr(sample: Sample) -> list[float]:
    """As in the paper, the penalty is chosen on 500 further rows, which the fit itself never sees."""
    extra, n = sample.fresh(TEST_ROWS, stream=2), len(sample.Y)
    both = Sample(
        sample.setting, sample.owned, np.vstack([sample.X, extra.X]), np.vstack([sample.Y, extra.Y]), sample.coef
    )
    model = IRRRCV(alphas=32, cv=[(np.arange(n), n + np.arange(TEST_ROWS))], refit=False)
    return fit_and_score(model, both, sample.fresh(TEST_ROWS))


def _l1_logit() -> LogisticRegressionCV:
    # scikit-learn's own grid spans eight decades in ten steps: too coarse to be fair, and slowest where it is useless.
    return LogisticRegressionCV(
        Cs=np.geomspace(0.02, 2, 10),
        l1_ratios=(1,),
        solver="liblinear",
        cv=5,
        scoring="neg_log_loss",
        random_state=0,
        use_legacy_attributes=False,
    )
