import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from macrorep.analysis import AnalysisError, plots
from macrorep.pipeline import Study, StudyError, fit, open_store, run


def drawn(plot, *source):
    ax = Figure().subplots()
    assert plot(*source, ax=ax) is ax
    return ax


def bars(ax):
    """Left edges, right edges and areas."""
    left, width, height = np.transpose(
        [(p.get_x(), p.get_width(), p.get_height()) for p in ax.patches]
    )
    return left, left + width, width * height


def assert_bars_follow(ax, cdf, n):
    left, right, area = bars(ax)
    assert np.all(np.abs(area - (cdf(right) - cdf(left))) < 4 * np.sqrt(area.max() / n))


def test_zeros_are_left_out_of_both_bars_and_curve():
    rng = np.random.default_rng(0)
    values = rng.exponential(2, 4000) * (rng.random(4000) < 0.7)
    ax = drawn(plots.input_fit, fit(values, families=["exponential"]))
    assert bars(ax)[2].sum() == pytest.approx(np.mean(values > 0))
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx(
        np.mean(values > 0) * stats.expon.pdf(x, scale=values[values > 0].mean())
    )


def test_bars_allow_for_censoring(tmp_path):
    rng = np.random.default_rng(1)
    life, watch = rng.exponential(1, 4000), rng.uniform(0, 2, 4000)
    pd.DataFrame({"t": np.minimum(life, watch), "seen": 1 * (life < watch)}).to_csv(
        tmp_path / "d.csv"
    )
    for family in ("exponential", "empirical"):
        fitted = fit(tmp_path / "d.csv", column="t", censored="seen == 0", families=[family])
        ax = drawn(plots.input_fit, fitted)
        assert_bars_follow(ax, stats.expon.cdf, 2000)
        assert "beyond the last bar" in ax.get_xlabel()


def test_a_long_tail_is_drawn_as_the_density_of_its_logarithm():
    values = np.random.default_rng(2).lognormal(1, 2, 500)
    ax = drawn(plots.input_fit, fit(values, families=["lognormal"]))
    assert ax.get_xscale() == "log"
    logs, (x, y) = np.log10(values), ax.lines[0].get_data()
    assert y == pytest.approx(stats.norm.pdf(np.log10(x), logs.mean(), logs.std()), rel=0.06)
    left, right, area = bars(ax)
    assert np.sum(area / (right - left) * np.log10(right / left)) == pytest.approx(1)


def test_counts_get_a_bar_each():
    values = np.random.default_rng(3).poisson(3, 200)
    ax = drawn(plots.input_fit, fit(values, families=["poisson"]))
    assert bars(ax)[2] == pytest.approx(np.bincount(values)[values.min() :] / 200)
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx(stats.poisson.pmf(x, values.mean()))


def test_categories_keep_their_shares_and_have_no_qq_plot():
    fitted = fit(["b"] * 2 + ["a"] * 3 + ["c"] * 5, families=["categorical"])
    ax = drawn(plots.input_fit, fitted)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert dict(zip(names, (p.get_width() for p in ax.patches), strict=True)) == {
        "c": 0.5,
        "a": 0.3,
        "b": 0.2,
    }
    with pytest.raises(AnalysisError, match="no Q-Q plot"):
        drawn(plots.input_qq, fitted)


def test_gaps_rescaled_by_the_right_rates_are_exponential():
    rng = np.random.default_rng(4)
    hours = np.sort(np.r_[rng.uniform(8, 10, 200), rng.uniform(10, 11, 1000)])
    stamps = pd.Series(pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h"))
    fitted = fit(stamps, timestamps=True, unit="hours", periods=1)
    rate = drawn(plots.input_fit, fitted).lines[0].get_ydata()
    assert rate[::2] == pytest.approx([100, 100, 1000], rel=0.4)
    x, y = drawn(plots.input_qq, fitted).lines[0].get_data()
    # Kolmogorov's distance exceeds this once in a thousand.
    assert np.abs(stats.expon.cdf(x) - stats.expon.cdf(y)).max() < 1.95 / np.sqrt(1200)


def test_a_store_gives_the_same_plots_as_the_fit(tmp_path):
    values = np.random.default_rng(5).gamma(3, 1, 40)
    keys = {"families": ["gamma", "exponential"]}
    study = Study(
        model=lambda inputs: inputs.x.mean,
        inputs={"x": {"data": values, **keys}},
        design={"draws": 10, "replications": 1},
    )
    run(study, tmp_path / "store", workers=0, progress=False)
    tree, fitted = open_store(tmp_path / "store"), fit(values, **keys)
    for plot in (plots.input_fit, plots.input_qq):
        for one, other in zip(drawn(plot, tree, "x").lines, drawn(plot, fitted).lines, strict=True):
            assert one.get_xydata() == pytest.approx(other.get_xydata())
    assert drawn(plots.input_qq, fitted).lines[0].get_ydata() == pytest.approx(np.sort(values))


def test_the_file_s_name_chooses_its_format(tmp_path):
    fitted = fit(np.random.default_rng(6).exponential(1, 30), families=["exponential"])
    assert fitted.save_plot(tmp_path / "new" / "fit.PNG") == []
    assert (tmp_path / "new" / "fit.PNG").read_bytes().startswith(b"\x89PNG")
    fitted.save_plot(tmp_path / "fit.svg")
    assert "fitted quantiles" in (tmp_path / "fit.svg").read_text()
    with pytest.raises(StudyError, match=r"\.png, \.svg"):
        fitted.save_plot(tmp_path / "data.csv")


def test_the_fitted_tail_is_drawn_above_its_threshold():
    fitted = fit(np.random.default_rng(3).exponential(size=2500))
    ax = drawn(plots.input_fit, fitted)
    assert ax.get_legend().get_texts()[-1].get_text().replace("\n", " ").startswith("spliced")
    x, y = ax.lines[-1].get_data()
    assert x[0] == pytest.approx(fitted.tail.threshold, rel=1e-6)
    # The tail's 100 values give its density to about a seventh.
    assert y[:20] == pytest.approx(stats.expon.pdf(x[:20]), rel=4 / 7)
    assert np.trapezoid(y, x) == pytest.approx(100 / 2500, rel=0.05)
