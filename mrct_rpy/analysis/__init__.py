"""From a plan and a trial to findings."""
