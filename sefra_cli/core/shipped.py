"""Where the Stan files, example configs and sample data are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries them inside the package; a checkout keeps them beside it.
_ROOT = PACKAGE / "_shipped" if (PACKAGE / "_shipped").is_dir() else PACKAGE.parent

LAYOUTS = PACKAGE / "layouts"
STAN_MODELS = _ROOT / "stan_models"
CONFIGS = _ROOT / "configs"
SAMPLE_DATA = _ROOT / "sample_data"
