"""Running plans. A driver turns a planner's plans into tasks, and the executor runs those."""
