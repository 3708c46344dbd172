import biomasa


def test_a_frames_column_of_errors_is_no_index(tuna):
    rate = tuna.catch / tuna.effort
    frame = {"catch": tuna.catch, "Survey_index": rate, "cpue_cv": rate, "SE survey": rate}
    frame |= {"cpueCV": rate, "Survey effort": rate}
    assert list(biomasa.fit(frame).data.indices) == ["Survey_index"]
