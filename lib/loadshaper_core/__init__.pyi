# isort: skip_file
from .algorithm import Adam as Adam, Differences as Differences, Iterate as Iterate
from .algorithm import Optimizer as Optimizer, algorithm1 as algorithm1, scaled_sgd as scaled_sgd
from .appliances.appliance import Appliance as Appliance
from .appliances.cycle import Cycle as Cycle
from .appliances.dynamics import Dynamics as Dynamics
from .appliances.room import Room as Room
from .appliances.store import Car as Car, Tank as Tank
from .baseline import formulate as formulate
from .errors import InputError as InputError
from .followers import Followers as Followers, Sums as Sums
from .home_qp import ReferenceFollowers as ReferenceFollowers
from .horizon import Horizon as Horizon
from .instance import fingerprint as fingerprint, same_instance as same_instance
from .kernel.followers import KernelFollowers as KernelFollowers
from .neighborhood import Neighborhood as Neighborhood
from .population import generate as generate, random_price as random_price
from .problem import Goal as Goal, Point as Point, PriceBox as PriceBox
from .problem import Problem as Problem, Tracking as Tracking
from .sensitivity import Polyhedron as Polyhedron, kkt_jacobian as kkt_jacobian
from .sensitivity import closed_form_jacobian as closed_form_jacobian
from .weather import builtin_weather as builtin_weather
