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
