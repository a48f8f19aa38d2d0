"""The EVA scorecard of one company: its record over time, its charts and its seven answers."""
