import numpy as np
import pytest
from scipy import stats

import geoxr
from geoxr import InputError, Prior

SILL = {"psill": "inverse_chi2", "psill_df": 6, "psill_scale": 2}
PRIOR = Prior(
    range=[1, 2, 4],
    range_weights="reciprocal",
    relative_nugget=[0.1, 0.5],
    coefficients=[800, -3],
    coefficient_covariance=[[4, 1], [1, 2]],
    **SILL,
)


def test_draws_follow_the_prior():
    draws = PRIOR.draw(20_000, seed=0)
    shares = draws["range"].value_counts(normalize=True).sort_index()
    np.testing.assert_allclose(shares, np.array([4, 2, 1]) / 7, atol=0.01)
    assert stats.kstest(draws["psill"], stats.invgamma(3, scale=6).cdf).pvalue > 0.01
    apart = (draws[["coefficient_0", "coefficient_1"]] - [800, -3]).div(
        draws["psill"] ** 0.5, axis=0
    )
    np.testing.assert_allclose(apart.T @ apart / 20_000, [[4, 1], [1, 2]], atol=0.1)


@pytest.mark.filterwarnings("ignore:.*bound:geoxr.GeoxrWarning")
def test_they_are_those_of_a_fit():
    fit = geoxr.datasets.topo().geostat.fit("elevation ~ y", "Exp", method="bayes", prior=PRIOR)
    np.testing.assert_allclose(PRIOR.draw(5, 1), fit.draw_parameters(5, 1, prior=True))


def test_only_what_has_a_distribution_has_a_column():
    assert list(Prior(relative_nugget=[0, 1], **SILL).draw(2)) == [
        "relative_nugget",
        "psill",
        "nugget",
    ]
    assert list(Prior(range=[1, 2], psill="fixed").draw(2)) == ["range"]
    with pytest.raises(InputError, match="no proper distribution"):
        Prior().draw()
