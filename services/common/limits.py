"""The size limit on a request body, for the balancer and the query servers alike."""

MOST_QUERY_BYTES = 4 << 20
