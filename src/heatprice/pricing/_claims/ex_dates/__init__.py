"""An American on a stock that pays cash: its value is carried back from ex-date to ex-date."""
