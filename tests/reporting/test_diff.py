import json

import pytest

HEADER = "dgp,p,method,seed,rmse,seconds,status\n"
ROWS = ["a,0,shift,0,0.5,1,ok\n", "a,0,shift,1,0.25,1,ok\n", "a,0.1,shift,0,,1,failed\n"]
OLD = HEADER + "".join(ROWS)


@pytest.mark.parametrize(
    ("new", "options", "code", "words"),
    [
        (HEADER + "".join(ROWS[::-1]), [], 0, "3 rows agree"),
        (OLD.replace(",1,ok", ",9,ok").replace("a,0,", "a,0.0,"), [], 0, "3 rows agree"),
        ("Export\n\n" + OLD.upper().replace("A,", "a,").replace("SHIFT", "shift"), [], 0, "agree"),
        ("\ufeff" + OLD.replace(",", ";").replace(".", ","), [], 0, "3 rows agree"),
        (OLD.replace("0.25", "lost"), [], 1, "0.25 -> lost"),
        (OLD.replace("0.25", "0.26"), [], 1, "seed=1: rmse 0.25 -> 0.26"),
        (OLD.replace("0.25", "0.26"), ["--rtol", 0.05], 0, "agree"),
        (OLD.replace("0.25", ""), ["--atol", 9], 1, "0.25 -> blank"),
        (OLD.replace("failed", "ok"), [], 1, "failed -> ok"),
        (OLD.replace(ROWS[1], ""), [], 1, "missing from NEW:\n    dgp=a p=0 method=shift seed=1"),
        (OLD.replace(ROWS[1], ""), ["--seeds", 1], 0, "2 rows agree"),
        (OLD + ROWS[0], [], 1, "missing from OLD"),
        (OLD.replace("rmse", "mae"), [], 1, "columns missing"),
        (OLD, ["--seeds", "7,"], 2, "no rows to compare"),
    ],
)
def test_diff(adrf, write, new, options, code, words):
    ran = adrf("diff", write("old.csv", OLD), write("new.csv", new), *options)
    assert ran.code == code
    assert words in ran.out + ran.err


@pytest.mark.parametrize(
    ("before", "after", "code"), [("false", "false", 0), ("true", "true", 1), ("false", "true", 1)]
)
def test_only_a_fit_that_never_converged_gets_the_wider_tolerance(adrf, write, before, after, code):
    rows = "dgp,seed,rmse,converged\na,0,{},{}\n"
    files = write("old.csv", rows.format(1, before)), write("new.csv", rows.format(1.01, after))
    assert adrf("diff", *files).code == 1
    assert adrf("diff", *files, "--rtol-unconverged=0.02").code == code


def result_folder(folder, **recorded):
    config = {"name": "x", "seeds": 2, "data": {"dgp": "a"}, "methods": ["shift"]}
    manifest = {"format_version": 1, "config": config, "factors": ["seed"], "details": []}
    folder.mkdir()
    (folder / "manifest.json").write_text(json.dumps(manifest | recorded), encoding="utf-8")
    (folder / "x.csv").write_text(OLD, encoding="utf-8")
    return folder


@pytest.mark.parametrize("file", ["", "x.csv"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"versions": {"lightgbm": "4.7"}}, "lightgbm 4.6 -> 4.7"),
        ({"libraries": {"xgboost": "3.1"}}, "xgboost 3.0 -> 3.1"),
        ({"source_hash": "bbb"}, "source hash aaa -> bbb"),
        ({"cpu": "another", "commit": "another"}, None),
        ({"libraries": {}, "source_hash": ""}, None),
    ],
)
def test_different_versions_are_named_but_are_no_difference(adrf, tmp_path, file, change, words):
    made = {"versions": {"lightgbm": "4.6"}, "libraries": {"xgboost": "3.0"}}
    made |= {"source_hash": "aaa", "cpu": "one", "commit": "one"}
    old = result_folder(tmp_path / "old", **made)
    new = result_folder(tmp_path / "new", **made | change)
    ran = adrf("diff", old / file, new / file)
    notice = [f"OLD and NEW were made with different versions: {words}"] if words else []
    assert (ran.code, ran.out.splitlines()) == (0, ["x.csv: 3 rows agree", *notice])
