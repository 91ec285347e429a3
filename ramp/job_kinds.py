"""This table names the class that does each kind of job, so that the job runner need not import the services."""

from revenue.choices import JobKind

WORK_CLASSES: dict[str, str] = {
    JobKind.IMPORT: "ramp.services.importing.job.ImportWork",
    JobKind.PREVIEW: "ramp.services.importing.job.ImportWork",
    JobKind.REALLOCATE: "ramp.services.reallocation.ReallocationWork",
    JobKind.POLICY_TRIAL: "ramp.services.setup.policy.TrialWork",
    JobKind.SSP: "ramp.services.setup.ssp.ApplyingWork",
    JobKind.SSP_TRIAL: "ramp.services.setup.ssp.ApplyingWork",
    JobKind.UNDO: "ramp.services.importing.undoing.UndoWork",
    JobKind.UNDO_TRIAL: "ramp.services.importing.undoing.UndoWork",
    JobKind.CLOSE: "ramp.services.close.CloseWork",
    JobKind.REOPEN: "ramp.services.reopening.reopen.ReopenWork",
    JobKind.REOPEN_TRIAL: "ramp.services.reopening.preview.PreviewWork",
    JobKind.ADJUST: "ramp.services.reopening.adjust.AdjustWork",
    JobKind.ADJUST_TRIAL: "ramp.services.reopening.preview.PreviewWork",
    JobKind.GO_LIVE: "ramp.services.opening.go_live_jobs.GoLiveWork",
    JobKind.GO_LIVE_TRIAL: "ramp.services.opening.go_live_jobs.GoLiveWork",
    JobKind.DOWNLOAD: "ramp.services.downloads.DownloadWork",
    JobKind.RECONCILE: "ramp.services.downloads.ReconcileWork",
}
