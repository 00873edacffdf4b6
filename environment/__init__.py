"""The world: device physics, wear, clock, market rules and forecasts."""
