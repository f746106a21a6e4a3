from macrorep import Study, run, summarise


def test_a_stored_warning_keeps_its_code(project):
    study = Study.load(project.study).changed({"design.resampling": "nonparametric"})
    run(study, project.store, workers=0)
    assert "unused-key" in [warning.code for warning in summarise(project.store).warnings]


def test_a_file_name_that_is_not_unicode_is_stored(project):
    name = b"caf\xe9.toml".decode(errors="surrogateescape")
    project.study.rename(name)
    assert run(name, project.store, workers=0).complete
