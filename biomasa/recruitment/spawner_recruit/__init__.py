"""The spawner-recruit model: a curve fitted to observed spawners and recruits."""
