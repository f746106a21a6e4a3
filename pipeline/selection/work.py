from ..study import Study
from ..study_job import Work


def work(study: Study) -> Work:
    raise NotImplementedError
