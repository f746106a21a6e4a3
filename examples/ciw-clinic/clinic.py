"""A walk-in clinic in Ciw. A nurse sees everyone, and sends some on to a doctor."""

import statistics

import ciw

from macrorep.sims.adapters import to_ciw


def simulate(inputs, doctors=2, referred=0.6, patients=100):
    """One replication: the mean minutes that the first `patients` wait, and spend in all."""
    network = ciw.create_network(
        # to_ciw(...) takes the place of ciw.dists.Exponential(...) and the like.
        arrival_distributions=[to_ciw(inputs.interarrival), None],
        service_distributions=[to_ciw(inputs.triage), to_ciw(inputs.consultation)],
        number_of_servers=[1, doctors],
        routing=[[0.0, referred], [0.0, 0.0]],
    )
    # No ciw.seed here: every run is seeded already, Ciw's routing included.
    clinic = ciw.Simulation(network)
    # The first to leave are the quick ones, so go on until the first to come have all left.
    first, leavers = [], patients
    while len(first) < patients:
        clinic.simulate_until_max_customers(leavers)
        first = [each for each in clinic.nodes[-1].all_individuals if each.id_number <= patients]
        leavers += 5
    visits = [patient.data_records for patient in first]
    return {
        "wait": statistics.fmean(sum(stop.waiting_time for stop in visit) for visit in visits),
        "stay": statistics.fmean(visit[-1].exit_date - visit[0].arrival_date for visit in visits),
    }
