"""Simulated files under the names that the case study reads, so that its config can be loaded."""

SPECIES = ("Northern Buller's", "Southern Buller's", "New Zealand white-capped")
VALUES = {
    "breeding-pairs": "1000,800,1230",
    "breeding-probability": "80,70,88",
    "adult-survival": "94,90,97",
    "first-breeding-age": "10,8,12.3",
}
EMPTY = (
    "WCPFC_L_PUBLIC_BY_FLAG_YR.CSV",
    "BDEP_Tables_11-2024.xlsx",
    "counts.csv",
    "birds.csv",
    "density_bullers.csv",
    "density_shy_type.csv",
)


def write_stand_ins(folder):
    folder.mkdir(exist_ok=True)
    rows = [
        f"{name} mollymawk,{parameter},{values}\n"
        for name in SPECIES
        for parameter, values in VALUES.items()
    ]
    (folder / "albatross_demography.csv").write_text("sp,par,mean,lcl,ucl\n" + "".join(rows))
    for name in EMPTY:
        (folder / name).touch()
