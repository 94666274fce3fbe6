# accelerate launch --config_file configs/accelerate/multi_gpu.yaml --num_processes 4 -m kickdist.train ...
#
# For several machines, add --num_machines, --machine_rank and --main_process_ip on each.
# Where there is no GPU, the same command starts ranks on the CPU.
compute_environment: LOCAL_MACHINE
distributed_type: MULTI_GPU
mixed_precision: "no" # or fp16, or bf16
num_machines: 1
machine_rank: 0
num_processes: 2 # over all machines
gpu_ids: all
rdzv_backend: static
same_network: true
use_cpu: false
