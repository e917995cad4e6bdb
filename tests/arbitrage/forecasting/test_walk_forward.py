import sys

DIARY = """
    fits = []

    class Diary:
        def fit(self, known, day):
            fits.append((str(day), str(known.index[0].date()), str(known.index[-1])))

        def predict(self, known, times):
            return times.hour
"""


def test_fits_walk_forward_on_the_days_before_and_are_frequent_at_first(traded, unstored, market, own_module):
    own_module(DIARY)
    forecast = {"refit_days": 20, "training_days": 56}
    frame = market.loc["2024-01-01":"2024-08-02"]
    traded(frame, "mine:Diary", first_day="2024-06-10", forecast=forecast)
    fits = sys.modules["mine"].fits
    assert [day for day, *_ in fits] == ["2024-06-10", "2024-06-24", "2024-07-08", "2024-07-28"]
    assert fits[0][1:] == ("2024-03-18", "2024-06-09 23:00:00+02:00")
