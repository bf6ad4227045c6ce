import re


def test_the_demo_finds_most_labelled_changes_and_credits_the_data(command, tmp_path):
    outcome = command("demo")
    found = re.search(r"Found (\d+) of the 8 labelled changes", outcome.out)
    assert outcome.status == 0 and int(found[1]) >= 6
    assert "van den Burg and Williams" in outcome.out
    assert found[0] in (tmp_path / "gseg-demo.html").read_text(encoding="utf-8")


def test_the_demo_is_the_replay_that_it_says_it_is(command):
    from river.drift.datasets import RunLog

    outcome = command("demo", "--json", "--report", "other.html")
    flags = re.search(r"`gseg-monitor replay run_log.csv (.*)`", outcome.err)[1].split()
    assert outcome.objects == command("replay", RunLog().path, "--json", *flags).objects != []
