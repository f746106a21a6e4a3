import pytest

from macrorep.errors import InputError
from macrorep.sims.inputs.reading import DataSource, read_observations


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Save text or bytes as data.csv, and read it with these keys."""
    folder = tmp_path_factory.mktemp("reading")

    def read(content, categorical=False, as_released=False, **keys):
        if isinstance(content, str | bytes):
            (folder / "data.csv").write_bytes(
                content.encode() if isinstance(content, str) else content
            )
            content = "data.csv"
        source = DataSource(data=content, **keys)
        return read_observations(
            source, folder=folder, name="service", categorical=categorical, as_released=as_released
        )

    return read


@pytest.fixture(scope="session")
def refusal(read):
    """The message with which the content is refused."""

    def refusal(content, **keys):
        with pytest.raises(InputError) as caught:
            read(content, **keys)
        return str(caught.value)

    return refusal


@pytest.fixture(scope="session")
def codes(read):
    """The codes of the warnings with which the content is read."""
    return lambda content, **keys: [warning.code for warning in read(content, **keys).warnings]
