"""scikit-learn's tests that fail on our classes on purpose, by reason.

Each reason is a row of docs/from-scikit-learn.md. The names lack their "test_".
"""

DIFFERENCES = {
    "tol bounds the objective, so coefficients agree less closely than these ask": """
        consistency_path:42 logistic_cv logistic_glmnet logistic_glmnet_L1 logistic_glmnet_L2
    """,
    "dual_gap_ is a tighter bound": "lasso_dual_gap",
    "max_iter and n_iter_ count rounds, and few are needed": """
        enet_coordinate_descent_sparse sparse_enet_coordinate_descent max_iter
        warm_start_convergence_with_regularizer_decrement logistic_regression_callback_support:0
    """,
    "solver, dual and random_state have no effect": """
        check_solver_option dtype_match:*liblinear large_sparse_matrix liblinear_dual_random_state
        liblinear_multiclass_raises liblinear_with_large_values tags warm_start_newton_solver
        logistic_regression_callback_support_warning newton_cholesky_fallback_to_lbfgs
    """,
    "nothing is deprecated": """
        C_deprecated Cs_deprecated dual_deprecated intercept_scaling_deprecated
        l1_ratio_None_deprecated liblinear_deprecated logisticregression_warns_with_n_jobs
        logisticregressioncv_warns_with_use_legacy_attributes lr_penalty_l1ratio_incompatible:l1-*
        lr_scoring_warns path_function_deprecated_n_alphas penalty_deprecated
        use_legacy_attributes_deprecated
    """,
    "a given Gram matrix is unused": "elasticnet_precompute_incorrect_gram overridden_gram_matrix",
    "X is always checked, and never written to": """
        check_input_false enet_copy_X_False_check_input_False
    """,
    "several targets may be positive": "enet_path_positive",
    "alpha=0 converges": "lasso_alpha_warning",
    "the automatic grid always exists": "enet_l1_ratio uniform_targets",
    "a bad argument is a ValueError": "lassocv_alphas_validation:*TypeError*",
    "a fit that a callback stops is not proved, so it warns": """
        logistic_regression_fit_stopped_by_callback
    """,
    "score leaves out weights that the scorer declines": """
        lr_cv_scores_differ_when_sample_weight_is_requested
    """,
    "private names are absent": """
        get_default_scorer lassoCV_does_not_set_precompute logistic_cv_multinomial_score
        logreg_predict_proba_multinomial
    """,
}
