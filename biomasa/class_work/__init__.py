"""Setting a lab for a class and marking it: the labs, the students' data, and the marks."""
