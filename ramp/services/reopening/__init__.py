"""These services put a closed month right. Start at `requests`, which checks what is asked and creates the job."""
