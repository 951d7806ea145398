"""One small trace, saved in the ways that people save them, each with its options."""

import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
from support import LINEAR, path

COUNT, H = 60, 0.25
X = np.round(path(LINEAR, COUNT, H), 5)
T = H * np.arange(COUNT)
DAYS = pd.date_range("2020-01-01", periods=COUNT)


def table(*columns, head="time,x\n", form=None, end="\n"):
    form = form or ",".join(["{}"] * len(columns))
    return head + "".join(form.format(*row) + end for row in zip(*columns, strict=True))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(raw := io.BytesIO())
    return raw.getvalue()


def saved(save, *arrays, **named):
    save(raw := io.BytesIO(), *arrays, **named)
    return raw.getvalue()


def with_cell(text, at=7):
    return [text if i == at else x for i, x in enumerate(X)]


def commas(values):
    return [str(value).replace(".", ",") for value in values]


CLEAN = table(T, X)
ROWS = [["time", "x"], *zip(T.tolist(), X.tolist(), strict=True)]
XVG = '# gmx\n@ title "a"\n@ xaxis label "Time (ps)"\n@ s0 legend "x"\n@ s1 legend "R\\sX\\N"\n'
SAME = {
    "csv": CLEAN,
    "tsv": CLEAN.replace(",", "\t"),
    "spaces": table(T, X, head="time (s)   x (µm)\n", form="  {:8} {:12}"),
    "quoted": table(T, X, head='"time","x"\n', form='"{}","{}"'),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.replace("x", "x (µm)").encode("cp1252"),
    "cp1251": CLEAN.replace("x", "путь").encode("cp1251"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "decimal commas in quotes": table(commas(T), commas(X), form='"{}","{}"'),
    "one column of decimal commas": (table(commas(X), head="x\n"), {"dt": H}),
    "typographic minus": CLEAN.replace("-", "−"),
    "fortran": table(T, [f"{x:.6e}".replace("e", "D") for x in X]),
    "comments": "# run 3\n% by 'me\"\n" + CLEAN.replace("\n5.0,", "\n# pause\n5.0,") + "# end\n",
    "commented header": table(T, X, head="# time x\n", form="{} {}"),
    "title": "Run 3, probe A\nRate,100\n\n" + CLEAN,
    "units": table(T, X, head="Trap,\ntime,x\ns,µm\n"),
    "line breaks in quotes": table(T, X, head='time,"x\n(m)",note\n', form='{},{},"a\nb"'),
    "unusual units": (table(T, X, X, head="time,x,y\ns,furlong,m/s^2\n"), {"column": "x"}),
    "steps of a hundred": (table(range(0, 100 * COUNT, 100), X, head="step,x\n"), {"dt": H}),
    "seldom filled": (
        table(np.arange(2 * COUNT) * H / 2, np.ravel([X, X * np.nan], "F")),
        {"dt": H},
    ),
    "window with its own rate": (
        table(np.append(np.arange(-200, 0), T), np.append(np.ones(200), X)),
        {"window": (0, 99)},
    ),
    "compact dates": (table(DAYS.strftime("%Y%m%d"), X, head="date,x\n"), {"dt": H}),
    "named months": (table((DAYS + pd.Timedelta(days=121)).strftime("%d-%b-%Y"), X), {"dt": H}),
    "AM and PM": (
        table(
            pd.date_range("2020-05-13", periods=COUNT, freq="h").strftime("%m/%d/%Y %I:%M:%S %p"), X
        ),
        {"dt": H},
    ),
    "past midnight": (
        table(pd.date_range("2020-01-01 23:30", periods=COUNT, freq="min").strftime("%H:%M"), X),
        {"dt": H},
    ),
    "no header": table(T, X, head=""),
    "one bare column": (table(X, head=""), {"dt": H}),
    "index": table(range(COUNT), T, X, head=",time,x\n"),
    "index without times": (table(range(COUNT), X, head=",x\n"), {"dt": H}),
    "pandas without names": (pd.Series(X).to_csv(), {"dt": H}),
    "pandas without names or index": (pd.Series(X).to_csv(index=False), {"dt": H}),
    "R": table(range(1, COUNT + 1), T, X, head='"time" "x"\n', form='"{}" {} {}'),
    "frames": (table(range(5, COUNT + 5), X, head="frame,x\n"), {"dt": H}),
    "empty rows": CLEAN.replace("\n5.0,", "\n\n,\n5.0,") + "\n\n",
    "double spaced": (table(X, head="x\n", end="\r\r\n"), {"dt": H}),
    "empty rows skipped": (
        table(X, head="x\n").replace(f"\n{X[9]}\n", f"\n\n{X[9]}\n"),
        {"dt": H, "empty_rows": "skip"},
    ),
    "descending": table(T[::-1], X[::-1]),
    "ages": table(100 - T[::-1], X[::-1], head="Age (ka),x\n"),
    "unnamed ages": (table(100 - T, X, head=""), {"ages": True}),
    "jitter": table(T + 1e-3 * H * np.sin(np.pi * T / T[-1] * 40), X),
    "seconds since 1970": table(1.7e9 + T, X),
    "iso dates": table(DAYS[0] + pd.to_timedelta(T, "s"), X),
    "dates with spaces": table(
        (DAYS[0] + pd.to_timedelta(T, "s")).strftime("%Y-%m-%d %H:%M:%S.%f"),
        X,
        head="t x\n",
        form="{} {}",
    ),
    "times of day": table([f"12:00:{t:05.2f}" for t in T], X),
    "day first": (table(DAYS.strftime("%d/%m/%Y"), X, head="date,x\n"), {"dt": H}),
    "month first": (table(DAYS.strftime("%m/%d/%Y"), X, head="date,x\n"), {"dt": H}),
    "date and time apart": table(
        ["2020-01-01"] * COUNT, [f"00:00:{t:05.2f}" for t in T], X, head="date,time,x\n"
    ),
    "by number": (table(X**2, T, X, head="a,b,c\n"), {"column": 3, "time_column": "2"}),
    "by name without its unit": (table(T, X, X**2, head="Time [s],X [m],Y [m]\n"), {"column": "x"}),
    "colvar": (
        table(T, X, X**2, head="#! FIELDS time p.x p.y\n#! SET a 1\n", form=" {} {} {}"),
        {"column": "p.x"},
    ),
    "xvg": (table(T, X, X**2, head=XVG, form="  {}  {}  {}") + "&\n", {"column": "x"}),
    "xlsx": workbook(data=[["A title"], [], ROWS[0], ["(s)", "(m)"], *ROWS[1:]]),
    "xlsx sheet": (workbook(other=[[1], [2]], data=ROWS), {"sheet": "data"}),
    "xlsx with notes": workbook(about=[["Run 2 of 3"]], data=ROWS, credits=[["The lab", None]]),
    "npy": (saved(np.save, X), {"dt": H}),
    "npy columns": saved(np.save, np.transpose([T, X])),
    "npy rows": (saved(np.save, np.array([X**2, X])), {"rows": True, "column": 2, "dt": H}),
    "npz": saved(np.savez_compressed, x=X, t=T),
    "rows": (
        ",".join(map(str, X**2)) + "\n" + ",".join(map(str, X)),
        {"rows": True, "column": 2, "dt": H},
    ),
    "labelled rows": (
        ",".join(map(str, ["time", *T])) + "\n" + ",".join(map(str, ["x", *X])),
        {"rows": True},
    ),
    "window": (table(np.append(T - 15, T), np.tile(X, 2)), {"window": (0, 99)}),
    "log": (table(T, np.exp(X)), {"log": True}),
    "first of repeats": (table(np.repeat(T, 2), np.ravel([X, X + 1], "F")), {"repeats": "first"}),
    "mean of repeats": (table(np.repeat(T, 2), np.ravel([X - 1, X + 1], "F")), {"repeats": "mean"}),
}


GAPS = {
    **{
        f"cell {text!r}": (table(T, with_cell(text)), {})
        for text in ("", "NaN", "NA", "#N/A", "null")
    },
    "code": (table(T, with_cell("-999.0")), {"missing": -999}),
    "code with a comma": (
        table(commas(T), commas(with_cell(-999.9)), form="{};{}", head=""),
        {"missing": "-999,9"},
    ),
    "code like a comment": (table(with_cell("#bad"), head="x\n"), {"missing": "#bad", "dt": H}),
    "declared integer": ("# missing value: -32768\n" + table(T, with_cell(-32768)), {}),
    "index of a track": (
        table(["a"] * 59, np.delete(range(COUNT), 7), np.delete(X, 7), head="track,index,x\n"),
        {"dt": H},
    ),
    "word": (table(T, with_cell("ERR")), {"missing": "ERR"}),
    "declared code": ("# missing value: -99.99\n" + table(T, with_cell(-99.99)), {}),
    "row left out": (table(np.delete(T, 7), np.delete(X, 7)), {}),
    "empty row": (table(with_cell(""), head="x\n"), {"dt": H, "empty_rows": "gap"}),
    "pandas": (pd.DataFrame({"x": with_cell(np.nan)}).to_csv(index=False), {"dt": H}),
    "excel error alone": (table(with_cell("#N/A"), head="x\n"), {"dt": H}),
    "dropped from an index": (pd.DataFrame({"x": with_cell(np.nan)}).dropna().to_csv(), {"dt": H}),
}


PADDED = [np.append(X[:5], [np.nan] * 50), X[5:]]
TRACKS = {
    "interleaved": (
        table(np.repeat(T[:30], 2), ["a", "b"] * 30, X.reshape(2, -1).T.ravel(), head="t,who,x\n"),
        {"track_column": "who"},
        30,
    ),
    "named, without times": (
        table([7, 3] * 30, X.reshape(2, -1).T.ravel(), head="particle,x\n"),
        {"dt": H},
        30,
    ),
    "padded rows": (
        "\n".join(" ".join(map(str, row)) for row in PADDED),
        {"rows": True, "dt": H},
        5,
    ),
    "ragged rows": (
        "\n".join(",".join(map(str, row)) for row in (X[:5], X[5:])),
        {"rows": True, "dt": H},
        5,
    ),
    "interleaved under one index": (
        table(range(COUNT), ["a", "b"] * 30, X.reshape(2, -1).T.ravel(), head=",track,x\n"),
        {"dt": H},
        30,
    ),
    "columns": (table(T[:55], *PADDED, head="t,a,b\n"), {"column": "all"}, 5),
}


REFUSED = [
    (table(T, X, X, head="t,a,b\n"), {}, r"--column one of: 2 \(a\), 3 \(b\)"),
    (table(T, X, X, head="x,y\n"), {"column": "x"}, "no column 'x'"),
    (CLEAN, {"column": ["x"]}, "Give a name"),
    (CLEAN, {"column": "y"}, r"no column 'y'.* 1 \(time\), 2 \(x\)"),
    (table(T, X, X, head="t,a,a\n"), {"column": "a"}, "--column 2 or 3"),
    (table(T, T, X, head="time,age,x\n"), {}, "--time-column one of"),
    (table(X, head="x\n"), {}, "spacing is unknown.*--dt.*--time-column"),
    (table(range(COUNT), X, head=""), {}, "spacing is unknown"),
    (
        table(np.repeat(T, 2), np.repeat(X, 2)),
        {},
        "60 times are repeated.*--track-column.*--repeats",
    ),
    (table(np.tile(T, 2), np.tile(X, 2)), {}, "from 14.75 to 0.*--track-column"),
    (table(T, with_cell("oops")), {}, r"Line 9, column 2 \(x\): 'oops' is not a number"),
    (table(T, with_cell("oops", 0)), {}, "Line 2.*'oops'"),
    (table(["#REF!", *T[1:]], X), {}, "Line 2.*#REF!"),
    (table(T, with_cell("1,5")), {}, "Line 9 has 3 cells"),
    (table(T, with_cell(""), form="{} {}", head=""), {}, "Line 8 has 1 cells"),
    (table(with_cell(""), X), {"time_column": 1}, f"no usable time for 1 .*first for {X[7]}"),
    (table(T, with_cell("inf")), {}, "infinite"),
    (table(with_cell(""), head="x\n"), {"dt": H}, "--empty-rows"),
    (table(T, ["1,234"] * COUNT, form="{}\t{}", head=""), {}, "--decimal"),
    (table(DAYS[:12].strftime("%d/%m/%Y"), X[:12]), {}, "day or the month first"),
    (CLEAN, {"log": True}, "no logarithm"),
    (CLEAN, {"window": (50, 60)}, "times run from 0 to 14.75"),
    (" ".join(map(str, X)) + "\n" + " ".join(map(str, X)), {"dt": H}, "--rows"),
    (workbook(a=ROWS, b=ROWS), {}, "--sheet one of"),
    (workbook(a=ROWS, b=[["0,5"], ["0,7"]]), {}, "--sheet one of"),
    (workbook(a=[["notes"]], b=[["more"]]), {}, "no numbers"),
    (workbook(a=ROWS)[:900], {}, "damaged"),
    (saved(np.save, np.array([{}, 1])), {"dt": H}, "never unpickled"),
    (saved(np.savez, t=T, x=X[1:]), {}, "differ in length"),
    ("", {}, "no numbers"),
    (bytes(range(256)), {}, "binary"),
]
