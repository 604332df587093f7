from gridahead.orchestration.feed_watch import FeedTrigger
from gridahead.orchestration.inbox_watch import InboxTrigger


def test_the_triggers_have_the_names_that_a_released_airflow_database_holds():
    assert [trigger().serialize()[0] for trigger in (InboxTrigger, FeedTrigger)] == [
        "gridahead.orchestration.inbox_watch.InboxTrigger",
        "gridahead.orchestration.feed_watch.FeedTrigger",
    ]
