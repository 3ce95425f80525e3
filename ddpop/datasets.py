"""Published studies to try ddpop on, downloaded from their authors' repositories."""

import sys
from dataclasses import dataclass

from ddpop.data import Data, read_data
from ddpop.errors import DataError, did_you_mean
from ddpop.files import cache_folder

__all__ = ["fetch"]


@dataclass(frozen=True)
class _Dataset:
    file: str
    url: str
    sha256: str
    credit: str
    first_year: int | None = None
    groups: tuple[str, ...] | None = None


_DATASETS = {
    "shrike": _Dataset(
        "redbacked.rda",
        "https://raw.githubusercontent.com/mikemeredith/IPMbook/"
        "fa7326032f1dbbb4409c716c8aa5d7e50958a8c4/data/redbacked.rda",
        "baa352511474da33ceefc35d5cb36be5a836e5b57a3642489494cd14be650219",
        "Red-backed shrikes, 1971-2006, collected by Hans Jakober and Wolfgang Stauber. "
        "From the R package IPMbook (Schaub, Kery and Meredith), GPL 3.",
        first_year=1971,
    ),
    "peregrine": _Dataset(
        "peregrine.rda",
        "https://raw.githubusercontent.com/mikemeredith/IPMbook/"
        "fa7326032f1dbbb4409c716c8aa5d7e50958a8c4/data/peregrine.rda",
        "b5e3052cd0cc16d3bd942ebea2916a2888a1ffe6a073daa17a0f0583aef52635",
        "Peregrines in the Jura, 1965-2007, collected by Gaby Banderet, Rene-Jean Monneret, Rene "
        "Ruffinoni and colleagues. From the R package IPMbook (Schaub, Kery and Meredith), GPL 3.",
        first_year=1965,
    ),
    "swallow": _Dataset(
        "swallow.rda",
        "https://raw.githubusercontent.com/mikemeredith/IPMbook/"
        "fa7326032f1dbbb4409c716c8aa5d7e50958a8c4/data/swallow.rda",
        "c1d91d83abfd4dfbb5756e7c354dc1b3e940359741059f989a8716e3dc148e36",
        "Barn swallows at nine Swiss sites, 1997-2003, from the Swiss Ornithological Institute "
        "(Schaub, von Hirschheydt and Gruebler 2015). From the R package IPMbook (Schaub, Kery "
        "and Meredith), GPL 3.",
    ),
    "cormorant": _Dataset(
        "cormorant.rda",
        "https://raw.githubusercontent.com/mikemeredith/IPMbook/"
        "fa7326032f1dbbb4409c716c8aa5d7e50958a8c4/data/cormorant.rda",
        "12301c760a9d8f60f11923edffe9703995a9019294c1b86af4f44d8eb56fe25e",
        "Great cormorants in three Danish colonies, 1991-2004, collected by Thomas Bregnballe. "
        "From the R package IPMbook (Schaub, Kery and Meredith), GPL 3.",
    ),
    "elk": _Dataset(
        "elk.rda",
        "https://raw.githubusercontent.com/mikemeredith/IPMbook/"
        "fa7326032f1dbbb4409c716c8aa5d7e50958a8c4/data/elk.rda",
        "5cec0848d605bce1ab59a8eed077b0147cfbae65f4b9919b288b349a8702a36d",
        "Cow elk in Idaho, 1988-1993, from the Idaho Department of Fish and Game (Gove and others "
        "2002). From the R package IPMbook (Schaub, Kery and Meredith), GPL 3.",
    ),
    "dipper": _Dataset(
        "dipper.inp",
        "https://raw.githubusercontent.com/jlaake/RMark/"
        "63fb155cec97fe6eaaf9bcd15ba5af07895c84ae/RMark/inst/extdata/dipper.inp",
        "3de419ffd3a0e1198ab32179a549c49a875abee7ff35a507fe609bdfc5d7a927",
        "European dippers, collected by Gilbert Marzolin. "
        "From the R package RMark (Laake), GPL 2 or later.",
        groups=("male", "female"),
    ),
}


def fetch(name: str) -> Data:
    """Download a published study once, check its hash, show its credit, and read it.

    The file is kept in the folder `datasets` under `DDPOP_CACHE`, or under the user's cache
    folder, and later calls need no network.

    Args:
        name: "shrike" (counts, broods and m-arrays of red-backed shrikes, 1971-2006),
            "peregrine" (counts, broods and dead recoveries of peregrines, 1965-2007),
            "swallow" (counts, broods and m-arrays of barn swallows at nine sites, 1997-2003),
            "cormorant" (counts and multistate histories at three colonies, 1991-2004),
            "elk" (the bag by age, a survey of hunters and tracked cows, 1988-1993) or
            "dipper" (capture histories of 294 dippers on 7 occasions).

    Raises:
        DataError: The file cannot be downloaded, or is not the expected one. The message says
            what to download by hand, and where to put it.
    """
    if not isinstance(name, str) or name not in _DATASETS:
        raise DataError(
            f"There is no data set {name!r}.{did_you_mean(str(name), _DATASETS)} "
            f"There are: {', '.join(_DATASETS)}."
        )
    dataset = _DATASETS[name]
    data = read_data(_download(dataset), first_year=dataset.first_year, groups=dataset.groups)
    print(dataset.credit, file=sys.stderr)
    return data


def _download(dataset: _Dataset) -> str:
    import pooch
    import requests

    folder = cache_folder("datasets")
    by_hand = f"Download {dataset.url} by other means, and save it as {folder / dataset.file}."
    try:
        return pooch.retrieve(dataset.url, f"sha256:{dataset.sha256}", dataset.file, folder)
    except requests.RequestException as error:
        reason = "no connection" if error.response is None else f"HTTP {error.response.status_code}"
        raise DataError(f"{dataset.file} could not be downloaded ({reason}). {by_hand}") from None
    except ValueError:
        raise DataError(
            f"The download is not the expected {dataset.file}: its hash differs, so it was not "
            f"kept. A login page of the network may have come in its place. {by_hand}"
        ) from None
    except OSError as error:
        raise DataError(
            f"{dataset.file} cannot be kept in {folder} ({error.strerror or error}). "
            "Set DDPOP_CACHE to a folder that you can write to."
        ) from None
