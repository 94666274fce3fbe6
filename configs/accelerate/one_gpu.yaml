# accelerate launch --config_file configs/accelerate/one_gpu.yaml -m kickdist.train ...
compute_environment: LOCAL_MACHINE
distributed_type: "NO"
mixed_precision: "no" # or fp16, or bf16
num_machines: 1
num_processes: 1
gpu_ids: all
use_cpu: false
