"""These are the codes that an error can have, under the status that each comes with."""

ERROR_CODES = {
    400: ("invalid", "parse_error"),
    401: ("not_authenticated", "authentication_failed"),
    403: ("permission_denied",),
    404: ("not_found",),
    405: ("method_not_allowed",),
    409: (
        *("already_closed", "cannot_join", "cannot_redo", "cannot_undo", "close_unfinished"),
        *("closed_before_converting", "closed_by_an_early_release", "duplicate_contract", "events_depend"),
        *("file_gone", "has_concessions", "has_postings", "helper_stopped", "hold_not_open", "item_changed"),
        *("job_failed", "job_not_stopped", "month_closed", "month_locked", "no_opening", "no_preview", "no_ssp_list"),
        *("not_closed", "not_the_latest", "opening_position", "other_version", "reallocation_pending", "review_open"),
        *("tie_out_waits", "too_many", "account_in_doubt", "clawbacks_depend"),
    ),
    412: ("stale",),
    413: ("too_large",),
    415: ("unsupported_media_type",),
    429: ("throttled",),
    500: ("server_error",),
    503: ("unavailable", "disk_full"),
}
