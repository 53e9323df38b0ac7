import numpy as np
import pytest
from scipy.io import savemat

from tests.bench.files.saving import matlab_v73

FORMS = {
    "npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v5.mat": lambda path, arrays: savemat(path, arrays),
    "v7.mat": lambda path, arrays: savemat(path, arrays, do_compression=True, oned_as="column"),
    "v73.mat": matlab_v73,
}


@pytest.fixture(params=FORMS)
def saved(request, tmp_path):
    def save(arrays):
        path = tmp_path / f"cell.{request.param}"
        FORMS[request.param](
            path, {name: v if isinstance(v, str) else np.asarray(v) for name, v in arrays.items()}
        )
        return path

    return save
