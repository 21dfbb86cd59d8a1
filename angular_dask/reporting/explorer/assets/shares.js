// Members' shares of a combiner, by origin and over a period.

/** For each origin, each forecaster's share summed over the horizons, and whether it was a member. */
function sharesByOrigin(arrays, place) {
  const horizons = Array.from({ length: arrays.share.sizes.horizon ?? 1 }, (_, horizon) => horizon);
  return catalogue.origins.map((_, origin) =>
    forecasters.map(({ at: forecaster }) => ({
      total: sum(horizons.map((horizon) => arrays.share({ ...place, origin, forecaster, horizon }) || 0)),
      isMember: arrays.member({ origin, forecaster }) > 0,
    })),
  );
}

/** Each forecaster's mean share of the forecasts at some origins, counting 0 where it was absent. */
function meanShares(origins) {
  const totals = forecasters.map((_, at) => sum(origins.map((origin) => origin[at].total)));
  const whole = sum(totals);
  return totals.map((total) => total / whole);
}

/** The members at some origins, by falling mean share. */
function rankedMembers(origins) {
  const shares = meanShares(origins);
  const members = forecasters.map((entrant, at) => {
    const present = origins.filter((origin) => origin[at].isMember);
    const whole = sum(present.map((origin) => (origin.whole ??= sum(origin.map(({ total }) => total)))));
    return { entrant, share: shares[at], rounds: present.length, whenPresent: sum(present.map((origin) => origin[at].total)) / whole };
  });
  return members.filter(({ rounds, share }) => rounds && share >= 0).sort((one, other) => other.share - one.share);
}
