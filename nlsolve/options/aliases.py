"""The options of other solvers: which of ours each one sets, or why it sets none."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from nlsolve.errors import InputError
from nlsolve.options.values import bad_value, parse_choice, parse_number

Translation = Callable[[str, object], object]


class Alias(NamedTuple):
    solvers: str
    option: str
    remark: str = ""
    translate: Translation = lambda _name, value: value
    is_flag: bool = False  # stands without a value
    only_lowers: bool = False  # a further limit on top of the option, not another name for it


def _words(**meanings: object) -> Translation:
    table = {word.replace("_", "-"): meaning for word, meaning in meanings.items()}
    return lambda name, value: table[parse_choice(name, value, tuple(table))]


def _flag(option: str, meaning: str, otherwise: str = "model") -> Alias:
    """LOQO's switches, which in Python take True or False."""
    translate = _words(yes=meaning, no=otherwise)
    return Alias("LOQO", option, f"takes no value; sets {meaning}", translate, is_flag=True)


def _further_limit(option: str) -> Alias:
    return Alias("Ipopt", option, "only if that tightens it; ours is relative", only_lowers=True)


def _print_level(name: str, value: object) -> int:
    level = parse_number(name, value)
    if not 0 <= level <= 12:
        raise bad_value(name, value, "at least 0 and at most 12")
    return 0 if level < 3 else 1 if level < 5 else 2


def _significant_figures(name: str, value: object) -> float:
    figures = parse_number(name, value)
    if not 0 <= figures <= 30:
        raise bad_value(name, value, "at least 0 and at most 30")
    return 10.0**-figures


_LEVELS = "0 to 2 give 0; 3 and 4 give 1; 5 to 12 give 2"
_SCALINGS = _words(
    gradient_based="auto", equilibration_based="auto", none="none", user_scaling="user"
)

ALIASES = {
    "maxit": Alias("Ipopt, LOQO", "max_iter"),
    "print_level": Alias("Ipopt", "outlev", _LEVELS, _print_level),
    "file_print_level": Alias("Ipopt", "file_outlev", _LEVELS, _print_level),
    "suppress_all_output": Alias(
        "Ipopt", "outlev", "yes gives 0", _words(yes=0, no=2), only_lowers=True
    ),
    "nlp_scaling_method": Alias(
        "Ipopt", "scaling", "gradient-based gives auto; user-scaling gives user", _SCALINGS
    ),
    "dual_inf_tol": _further_limit("tol"),
    "acceptable_dual_inf_tol": _further_limit("acceptable_tol"),
    "acceptable_compl_inf_tol": _further_limit("acceptable_tol"),
    "acceptable_constr_viol_tol": _further_limit("acceptable_tol"),
    "bound_frac": Alias("Ipopt", "bound_push", "one number serves for both"),
    "print_timing_statistics": Alias("Ipopt", "timing", "yes gives 1", _words(no=0, yes=1)),
    "timing_statistics": Alias("Ipopt", "timing", "yes gives 1", _words(no=0, yes=1)),
    "allowable_fraction_gap": Alias("Bonmin", "mip_gap"),
    "allowable_gap": Alias("Bonmin", "mip_gap_abs"),
    "node_limit": Alias("Bonmin", "max_nodes"),
    "time_limit": Alias("Bonmin", "max_wall_time"),
    "sigfig": Alias("LOQO", "tol", "k gives 1e-k", _significant_figures),
    "inftol": Alias("LOQO", "constr_viol_tol"),
    "iterlim": Alias("LOQO", "max_iter"),
    "timlim": Alias("LOQO", "max_cpu_time"),
    "verbose": Alias("LOQO", "outlev"),
    "bndpush": Alias("LOQO", "bound_push"),
    "min": _flag("sense", "minimize"),
    "minimize": _flag("sense", "minimize"),
    "max": _flag("sense", "maximize"),
    "maximize": _flag("sense", "maximize"),
    "ignore_initsol": _flag("start", "zero"),
    "zero_initsol": _flag("start", "zero"),
    "epsopt": Alias("ALGENCAN", "tol"),
    "epsfeas": Alias("ALGENCAN", "constr_viol_tol"),
    "outputfnm": Alias("ALGENCAN", "output_file"),
    "iprint": Alias("ALGENCAN", "outlev"),
}

IGNORED = {
    "nlsolve has one linear solver, its own": """
        linear_solver linear_system_scaling linear_scaling_on_demand hsllib pardisolib
        max_refinement_steps min_refinement_steps residual_improvement_factor residual_ratio_max
        residual_ratio_singular dense epsdiag mindeg minlocfil noreord primal dual
    """,
    "tol and acceptable_tol alone decide what counts as optimal": """
        acceptable_obj_change_tol s_max
    """,
    "the answer always lies within the model's own bounds, to within tol": """
        bound_relax_factor honor_original_bounds honor_bnds
    """,
    "infeasibility and unboundedness are always watched for": """
        expect_infeasible_problem expect_infeasible_problem_ctol expect_infeasible_problem_ytol
        diverging_iterates_tol efstain eostain
    """,
    "a step that cannot be evaluated is shortened, and a start that cannot is explained": """
        halt_on_ampl_error check_derivatives_for_naninf
    """,
    "a warm start sets its own distance from the bounds": """
        warm_start_bound_frac warm_start_bound_push warm_start_entire_iterate
        warm_start_mult_bound_push warm_start_mult_init_max warm_start_same_structure
        warm_start_slack_bound_frac warm_start_slack_bound_push warm_start_target_mu
    """,
    "the log has fixed columns, and always echoes the options": """
        sb inf_pr_output ncomp print_advanced_options print_frequency_iter
        print_frequency_time print_info_string print_options_documentation print_options_mode
        print_user_options
    """,
    "derivatives are exact, and what is constant in them is found out": """
        convex grad_f_constant hessian_constant jac_c_constant jac_d_constant
        gradient_approximation jacobian_approximation findiff_perturbation
        point_perturbation_radius num_linear_variables derivative_test derivative_test_first_index
        derivative_test_perturbation derivative_test_print_all derivative_test_tol
    """,
    "give its settings as options, or in the file that option_file_name names": """
        specfnm
    """,
    "nlsolve chooses its own way through a tree": """
        2mir_cuts gomory_cuts add_only_violated_oa algorithm bb_log_interval bb_log_level
        candidate_sort_criterion clique_cuts coeff_var_threshold cover_cuts cpx_parallel_strategy
        cutoff_decr dynamic_def_cutoff_decr ecp_abs_tol ecp_max_rounds ecp_probability_factor
        ecp_rel_tol enable_dynamic_nlp feas_check_cut_types feas_check_discard_policy
        feasibility_pump_objective_norm file_solution filmint_ecp_cuts first_perc_for_cutoff_decr
        flow_cover_cuts fp_log_frequency fp_log_level fp_pass_infeasible
        generate_benders_after_so_many_oa heuristic_rins heuristic_dive_mip_fractional
        heuristic_dive_mip_vectorlength heuristic_dive_fractional heuristic_dive_vectorlength
        heuristic_feasibility_pump iteration_limit lift_and_project_cuts lp_log_level
        max_consecutive_failures max_consecutive_infeasible max_random_point_radius
        maxmin_crit_have_sol maxmin_crit_no_sol milp_log_level milp_solver milp_strategy
        min_number_strong_branch mir_cuts nlp_failure_behavior nlp_log_at_root nlp_log_level
        nlp_solve_frequency nlp_solve_max_depth nlp_solver nlp_solves_per_depth node_comparison
        num_cut_passes num_cut_passes_at_root num_iterations_suspect num_resolve_at_infeasibles
        num_resolve_at_node num_resolve_at_root num_retry_unsolved_random_point number_before_trust
        number_before_trust_list number_cpx_threads number_look_ahead number_strong_branch
        number_strong_branch_root oa_cuts_log_level oa_cuts_scope oa_decomposition oa_log_frequency
        oa_log_level oa_rhs_relax pump_for_minlp random_generator_seed
        random_point_perturbation_interval random_point_type read_solution_file
        reduce_and_split_cuts resolve_on_small_infeasibility second_perc_for_cutoff_decr
        setup_pseudo_frac solution_limit sos_constraints tiny_element tree_search_strategy
        trust_strong_branching_for_pseudo_cost variable_selection very_tiny_element warm_start
    """,
    "it tunes a part of another solver's algorithm": """
        accept_after_max_steps accept_every_trial_step adaptive_mu_globalization
        adaptive_mu_kkt_norm_type adaptive_mu_kkterror_red_fact adaptive_mu_kkterror_red_iters
        adaptive_mu_monotone_init_factor adaptive_mu_restore_previous_iterate
        adaptive_mu_safeguard_factor alpha_for_y alpha_for_y_tol alpha_min_frac alpha_red_factor
        barrier_tol_factor bound_mult_init_method bound_mult_init_val bound_mult_reset_threshold
        constr_mult_init_max constr_mult_reset_threshold corrector_compl_avrg_red_fact
        corrector_type delta dependency_detection_with_rhs dependency_detector efacc eoacc eta_phi
        evaluate_orig_obj_at_resto_trial fast_step_computation filter_margin_fact filter_max_margin
        filter_reset_trigger first_hessian_perturbation fixed_mu_oracle fixed_variable_treatment
        gamma_phi gamma_theta hessian_approximation_space jacobian_regularization_exponent
        jacobian_regularization_value kappa_d kappa_sigma kappa_soc least_square_init_duals
        least_square_init_primal limited_memory_aug_solver limited_memory_init_val
        limited_memory_init_val_max limited_memory_init_val_min limited_memory_initialization
        limited_memory_max_history limited_memory_max_skipping limited_memory_update_type
        line_search_method max_filter_resets max_hessian_perturbation max_resto_iter max_soc
        max_soft_resto_iters mehrotra_algorithm min_hessian_perturbation mu_linear_decrease_factor
        mu_max mu_max_fact mu_min mu_oracle mu_superlinear_decrease_power mu_target mufactor
        neg_curv_test_reg neg_curv_test_tol nlp_scaling_constr_target_gradient
        nlp_scaling_min_value nlp_scaling_obj_target_gradient nu_inc nu_init obj_max_inc penalty
        perturb_always_cd perturb_dec_fact perturb_inc_fact perturb_inc_fact_first pred_corr
        quality_function_balancing_term quality_function_centrality
        quality_function_max_section_steps quality_function_norm_type
        quality_function_section_qf_tol quality_function_section_sigma_tol recalc_y
        recalc_y_feas_tol replace_bounds required_infeasibility_reduction
        resto_failure_feasibility_threshold resto_penalty_parameter resto_proximity_weight rho
        s_phi s_theta sigma_max sigma_min skip_corr_if_neg_curv skip_corr_in_monotone_mode
        skip_finalize_solution_call slack_bound_frac slack_bound_push slack_move soc_method
        soft_resto_pderror_reduction_factor start_with_resto steplen tau_min theta_max_fact
        theta_min_fact tiny_step_tol tiny_step_y_tol watchdog_shortened_iter_trigger
        watchdog_trial_iter_max chi_cup chi_hat chi_tilde constraint_violation_norm_type delta_y_max
        epsilon_c eta_min eta_penalty fast_des_fact gamma_hat gamma_tilde kappa_x_dis kappa_y_dis
        limited_memory_special_for_resto magic_steps min_alpha_primal
        mu_allow_fast_monotone_decrease mult_diverg_feasibility_tol mult_diverg_y_tol
        never_use_fact_cgpen_direction never_use_piecewise_penalty_ls pen_des_fact pen_init_fac
        pen_theta_max_fact penalty_init_max penalty_init_min penalty_max penalty_update_compl_tol
        penalty_update_infeasibility_tol piecewisepenalty_gamma_infeasi piecewisepenalty_gamma_obj
        theta_min vartheta compute_dsdp rh_eigendecomp sens_allow_inexact_backsolve
        sens_kkt_residuals sens_max_pdpert
    """,
}
"""The names that have no meaning here, under the reason why."""

IGNORED_FLAGS = ("convex", "primal", "dual", "mindeg", "minlocfil", "noreord")
LINEAR_SOLVERS = "ma27 ma28 ma57 ma77 ma86 ma97 mumps pardiso pardisomkl spral wsmp".split()

_REASONS = {name: reason for reason, names in IGNORED.items() for name in names.split()}


def why_ignored(name: str) -> str | None:
    if name.startswith("resto."):
        return "the restoration phase has no options of its own"
    return _REASONS.get("linear_solver" if name.partition("_")[0] in LINEAR_SOLVERS else name)


def is_flag(name: str) -> bool:
    return ALIASES[name].is_flag if name in ALIASES else name in IGNORED_FLAGS


def unknown(name: str, own_names: Iterable[str]) -> InputError:
    from difflib import get_close_matches

    name = name[:80]
    nearest = get_close_matches(name, [*own_names, *ALIASES, *_REASONS], n=1)
    advice = f"did you mean {nearest[0]}?" if nearest else "nlsolve -= lists the options"
    return InputError(f"unknown option {name!r}; {advice}")
