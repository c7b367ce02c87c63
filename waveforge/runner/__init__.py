"""How work is carried out, whatever the job: planning, executors, the model cache, publishing and the archive."""
