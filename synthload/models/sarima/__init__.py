"""The seasonal ARIMA."""
