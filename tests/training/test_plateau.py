import torch
from runs import records, tiny
from torch import nn

import kickdist
from kickdist.nn.plateau import Plateau, PlateauSettings


def test_it_trains_as_torchs_own_scheduler_does():
    ours, theirs = (nn.Linear(1, 1, bias=False) for _ in range(2))
    theirs.load_state_dict(ours.state_dict())
    plateau = Plateau(ours, PlateauSettings(interval=1, patience=1, factor=0.5))
    optimisers = [torch.optim.Adam(each.parameters(), 0.1) for each in (ours, theirs)]
    scheduler = torch.optim.lr_scheduler.ReduceLROnPlateau(optimisers[1], factor=0.5, patience=1, threshold=0)
    for number, loss in enumerate(torch.tensor([5.0, 4, 4, 6, 3, 3.5, 2, 2, 2, 2, 2, 1])):
        with plateau.step(number, loss.clone):
            for network, optimiser in zip((ours, theirs), optimisers, strict=True):
                (network.weight - 3).square().sum().backward()
                optimiser.step()
                optimiser.zero_grad()
        scheduler.step(loss)
        torch.testing.assert_close(ours.weight, theirs.weight)
    assert plateau.share == 0.125


def test_a_run_hands_it_the_validation_sounds(kicks, tmp_path):
    reckless = {"autoencoder_plateau": {"interval": 1, "patience": 0}, "optimiser.autoencoder_lr": 0.3}
    kickdist.fit(tiny(tmp_path, kicks, "ndm", train__evaluations=1, **reckless))
    shares = [record.get("autoencoder_lr_share", 1) for record in records(tmp_path, "train")]
    assert shares[0] == 1 > min(shares)
