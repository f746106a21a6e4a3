from macrorep.pipeline import Study
from macrorep.pipeline.spec.unused_keys import unused_keys


def test_keys_that_no_method_heeds_are_warned_of():
    study = Study(model="queue", inputs={"x": [1.0, 2.0]}, design={"sampling": "lhs"})
    assert list(unused_keys(study)) == []
    assert list(unused_keys(study.changed({"design.method": "bootstrap"}))) == [
        'design.sampling has no effect: it needs the method "bayes".'
    ]
    mixed = study.changed(
        {"methods": {"a": {"resampling": "nonparametric"}, "b": {"method": "delta"}}}
    )
    assert [text.split()[0] for text in unused_keys(mixed)] == ["methods.a.resampling"]
