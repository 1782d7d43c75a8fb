from memfhe_cli.output import table


def test_a_table_shows_names_as_they_are_written():
    shown = table(["class", "recall"], [["007", 0.5], ["1e3", None], [" 2", 12]])
    assert shown.splitlines() == ["class  recall", "007    0.5000", "1e3    -", " 2     12"]


def test_columns_line_up_after_wide_letters_accents_and_line_breaks():
    shown = table(["class", "rows"], [["肺炎", 1], ["e\u0301te\u0301", 2], ["a\nb", 3]])
    expected = ["class  rows", "肺炎   1", "e\u0301te\u0301    2", "a      3", "b"]
    assert shown.splitlines() == expected
