from macrorep.pipeline.engine.file_warnings import file_warnings
from macrorep.sims.isolation.file_notes import Event, FileNote


def test_each_event_that_needs_the_user_is_warned_of_by_name(tmp_path):
    copies = tmp_path / "macrorep-copies"
    (copies / "a1").mkdir(parents=True)
    (copies / "a1" / "deck.txt").touch()
    notes = [
        FileNote(Event.WROTE, "result.out"),
        FileNote(Event.SET_ASIDE, str(copies / "a1" / "deck.txt")),
        FileNote(Event.SET_ASIDE, str(copies / "a1" / "since-appended.log")),
        FileNote(Event.SHARED_DATABASE, "runs.db"),
        FileNote(Event.SHARED_FOLDER, "case/deck.txt"),
        *(FileNote(Event.NOT_KEPT, f"{number}.csv") for number in range(5)),
    ]
    found = {warning.code: warning for warning in file_warnings(notes)}
    assert len(found) == 4
    assert "wrote deck.txt. " in found["files-set-aside"]
    assert f"are in {copies}, " in found["files-set-aside"]
    assert "0.csv, 1.csv, 2.csv and 2 more" in found["files-not-kept"]
    assert "runs.db" in found["shared-database"]
    assert "case/deck.txt" in found["shared-file"]
