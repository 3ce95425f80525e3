import pandas as pd
import pytest

from ddpop import Data


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def study():
    """A small study with every kind of table and every awkward feature."""
    return Data(
        counts=pd.DataFrame(
            {"year": [2000, 2001, 2003, 2004], "count": [10, 12.5, 0, 9], "se": [1, 2, 0, 0.1]}
        ),
        productivity=pd.DataFrame(
            {
                "year": [1999, 2001, 2001],
                "age": ["1", "1", "2+"],
                "females": [4, 0, 3],
                "offspring": [9, 0, 11],
            }
        ),
        captures=pd.DataFrame(
            {
                "ch": ["11.01", "01.10", "10.00", "00.11"],
                "age": [0, 0, 2, 1],
                "freq": [2, -1, 5, 3],
                "group": ["m", "f", "f", "=1+1"],
            }
        ),
        immigrants=pd.DataFrame({"year": [2001, 2001, 2005], "age": [1, None, 2], "count": 3}),
        covariates=pd.DataFrame(
            {
                "year": [1998, 2000, 2001, 2002],
                "rain": [0.1 + 0.2, -1.234, None, 1e20],
                "mast": ["high", None, "none", "@low, or\nso"],
                "period": pd.Categorical([1, 1, 2, 2]),
                "-allele": pd.Categorical(["a", "A", "NA", "'b"]),
            }
        ),
    )
