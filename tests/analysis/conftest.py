"""Two small stores in which every name is awkward, and their reports."""

import base64
import re
import warnings
from collections import Counter
from html.parser import HTMLParser
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from macrorep.analysis.plots.saving import Picture
from macrorep.analysis.report import report_html, sections
from macrorep.pipeline import Study, open_store, run
from macrorep.pipeline.spec import model_source
from macrorep.sims.loading.pack import pack_source

NAMES = SimpleNamespace(
    input='<i>x</i> & "y"',
    output="$a^$ cost",
    other_output="{{ 7 * 7 }} 待ち時間",
    low="_low <script>",
    high="</td>" + "long" * 30,
    method="_mine $5 or $6",
    label="<b>\x1b[31m",
)


def model(inputs, extra=0.0):
    if inputs.rng.random() < 0.02:
        raise RuntimeError("now and then")
    total = inputs[NAMES.input].sample(40).mean() + 0.1 * inputs.guess.mean + extra
    total += 0.01 * inputs.known.sample()
    return {NAMES.output: total, NAMES.other_output: inputs.kind.sample() == NAMES.label}


def mean_of_input(inputs):
    return {NAMES.output: inputs[NAMES.input].mean}


PROSE = ("p", "li", "figcaption", "summary", "h2", "h3")


class Page(HTMLParser):
    """What a reader gets: the tags, each section's text, and the words in each picture."""

    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.pictures = html, set(), []
        self.sections, self._anchor = {"": ""}, ""
        #: How many tables and pictures show before anything is unfolded.
        self.in_the_open, self._folds = Counter(), 0
        self.sentences, self._prose = [], ""
        self.feed(html)

    @property
    def repeated(self):
        counts = Counter(each.lower().rstrip(".") for each in self.sentences)
        return [sentence for sentence, count in counts.items() if count > 1]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        keys = dict(attributes)
        if tag in PROSE:
            self._prose = ""
        if tag == "details":
            self._folds += 1
        if tag in ("table", "img") and not self._folds:
            self.in_the_open[tag] += 1
        if tag == "section":
            self._anchor = keys["id"]
            self.sections[self._anchor] = ""
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(keys["src"].partition(",")[2]))
            self.pictures.append([each.text for each in svg.iterfind(".//{*}text")])

    def handle_endtag(self, tag):
        if tag in PROSE:
            self.sentences += re.split(r"(?<=\.)\s+", self._prose.strip())
        if tag == "details":
            self._folds -= 1

    def handle_data(self, data):
        self._prose += data
        self.sections[self._anchor] += data


@pytest.fixture(scope="session")
def names():
    return NAMES


def _without_rendering(plots):
    """The plots are made, but not laid out and saved, which takes most of their time."""
    for plot in plots:
        plot(ax=Figure().subplots())
    return Picture(b"<svg/>", 1, 1, False)


@pytest.fixture(scope="session")
def page_of():
    def make(tree, *, drawn=True, **choices):
        with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
            if not drawn:
                patch.setattr(sections, "picture", _without_rendering)
            # A part of the page that breaks only warns.
            warnings.simplefilter("error")
            return Page(report_html(tree, **choices))

    return make


@pytest.fixture(scope="module")
def no_trial_import():
    """Saves the child process in which a model is first imported."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(model_source, "load_source", pack_source)
        yield


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    def make(**keys):
        path = tmp_path_factory.mktemp("analysis") / "store"
        run(Study(**keys), path, workers=0, progress=False)
        return path

    return make


@pytest.fixture(scope="session")
def study_store(stored):
    rng = np.random.default_rng(1)
    opinion = {"mean": {"family": "gamma", "shape": 20, "scale": 0.1}}
    return stored(
        model={"use": model, "allow_failures": True},
        inputs={
            NAMES.input: {"data": rng.gamma(4, 1, 20), "families": ["empirical"]},
            "kind": {"data": [NAMES.label] * 9 + ["plain"] * 6, "families": ["categorical"]},
            "guess": {"families": ["exponential"], "priors": opinion},
            "known": {"fixed": {"family": "exponential", "mean": 1}},
        },
        scenarios={NAMES.low: {}, NAMES.high: {"extra": 1.5}},
        design={"draws": 60, "replications": 3},
    )


@pytest.fixture(scope="session")
def study_tree(study_store):
    return open_store(study_store).load()


@pytest.fixture(scope="session")
def study_page(page_of, study_tree):
    return page_of(study_tree)


@pytest.fixture(scope="session")
def experiment_store(stored):
    truth = {"family": "gamma", "shape": 2, "scale": 1}
    return stored(
        model=mean_of_input,
        inputs={NAMES.input: {"truth": truth, "n": 12, "families": ["exponential", "gamma"]}},
        design={"draws": 20, "replications": 1},
        experiment={"macroreplications": 6, "true_value": 2.0},
        methods={
            NAMES.method: {"allocation": "equal"},
            "picks": {"allocation": "random"},
            "naive": {"method": "plugin"},
        },
    )


@pytest.fixture(scope="session")
def experiment_tree(experiment_store):
    return open_store(experiment_store)


@pytest.fixture(scope="session")
def experiment_page(page_of, experiment_tree):
    return page_of(experiment_tree)
