import sys
from pathlib import Path

import pytest
import yaml

import macrorep.cluster
from macrorep.cluster import ClusterError, connect
from macrorep.cluster.cluster_file import read_cluster_file

EXAMPLES = Path(macrorep.cluster.__file__).parent / "examples"
JOB = 'kind = "slurm"\ncores = 2\nmemory = "4 GB"\n'


@pytest.mark.parametrize(
    ("name", "directive"),
    [
        ("slurm", "#SBATCH --cpus-per-task=8"),
        ("slurm-adaptive", "#SBATCH -t 01:00:00"),
        ("pbs", "#PBS -l select=1:ncpus=8:mem=16GB"),
        ("sge", "#$ -pe smp 8"),
        ("lsf", "#BSUB -n 8"),
    ],
)
def test_examples_make_job_scripts(name, directive, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    described = read_cluster_file(EXAMPLES / f"{name}.toml")
    options = dict(described.options)
    assert options.pop("security")
    del options["shared_temp_directory"]
    job = described.cluster_class.job_cls("tcp://127.0.0.1:1", name="job", **options)
    assert directive in job.job_script()


def test_the_kubernetes_manifest_parses_and_is_marked_untried():
    text = (EXAMPLES / "kubernetes.yaml").read_text()
    assert text.startswith("# UNTRIED")
    assert "NetworkPolicy" in [document["kind"] for document in yaml.safe_load_all(text)]


def test_yaml_and_toml_agree(tmp_path):
    (tmp_path / "a.toml").write_text(JOB + 'max_jobs = 3\njob_extra_directives = ["--qos=low"]')
    (tmp_path / "a.yaml").write_text(
        "kind: Slurm\ncores: 2\nmemory: 4 GB\nmax-jobs: 3\njob-extra-directives: [--qos=low]"
    )
    described = read_cluster_file(tmp_path / "a.toml")
    assert described == read_cluster_file(tmp_path / "a.yaml")
    assert (described.min_jobs, described.max_jobs) == (1, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JOB + 'jobs = 1\nwaltime = "1:00"', '"waltime" is not a key. Did you mean "walltime"?'),
        (JOB + 'jobs = 1\n[scheduler_options]\nhots = "x"', 'Did you mean "host"?'),
        ('kind = "slrum"', 'Did you mean "slurm"?'),
        ("cores = 1", '"kind" is missing'),
        (JOB, "number of jobs is missing"),
        (JOB + "jobs = 1\nmax_jobs = 2", "given in two ways"),
        (JOB + "min_jobs = 3\nmax_jobs = 2", "min_jobs = 3 is above max_jobs = 2"),
        (JOB + "jobs = 0", "jobs = 0 must be a whole number, 1 or more"),
        (JOB + "jobs = 1\nprocesses = 3", "does not divide cores = 2"),
        (JOB + "jobs = 1\nwalltime = 02:00:00", "text in quotes"),
        (JOB + 'jobs = 1\njob_script_prologue = "module load x"', "a list of strings"),
        ('kind = "slurm"\njobs = 1\ncores = 1\nmemory = 16', "a size with its unit"),
        ('kind = "slurm"\njobs = 1\ncores = 1', '"memory" is missing'),
        ("kind = slurm", "line 1"),
        (None, "No such file"),
    ],
)
def test_mistakes_are_named_before_anything_starts(text, message, tmp_path):
    path = tmp_path / "cluster.toml"
    if text:
        path.write_text(text)
    with pytest.raises(ClusterError) as error, connect(cluster_file=path):
        pass
    assert str(error.value).startswith(f"{path}: ")
    assert message in str(error.value)


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    with pytest.raises(ClusterError, match=r'pip install "\.\[hpc\]"'):
        read_cluster_file(EXAMPLES / "slurm.toml")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", "queue = " + "[" * 5000 + "]" * 5000),
        ("a.toml", "kind" + ".a" * 2000 + " = 1"),
        ("a.yaml", "queue: " + "[" * 600 + "]" * 600),
        ("a.yaml", "kind: &itself [*itself]"),
        ("a.yaml", "kind: &itself [*itself, *itself, *itself]"),
    ],
    ids=lambda value: value[:12],
)
def test_endless_nesting_gets_a_message(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(ClusterError, match=r"nested too deeply|over 10,000 values"):
        read_cluster_file(tmp_path / name)
